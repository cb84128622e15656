import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { fromBytes, fromPath, fromStream, hasManyAttached, hasOneAttached, ValidationError } from "prisma-attached";
import { describe, expect, test } from "vitest";
import { endless, failureOf, formOf, partHead, requestOf } from "../sources/requests.ts";
import { createApp, imageFile, NOTHING, textFile } from "../support/app.ts";
import { corpus, describeWith, shared } from "../support/needs.ts";

const KB = 1024;
const MB = 1024 * KB;
const ELF = Buffer.concat([Buffer.from("\x7fELF\x02\x01\x01"), Buffer.alloc(200)]);

const sized = (size, name = "a.txt") => textFile("x".repeat(size), name);
const image = (width, height) => imageFile({ width, height });
const program = () => new File([ELF], "cat.png", { type: "image/png" });
const codesOf = (error) => error.issues.map((issue) => issue.code);

async function start(validate, { config = {}, ...options } = {}) {
  const models = {
    User: { avatar: hasOneAttached({ validate, ...options }) },
    Message: { images: hasManyAttached({ validate, ...options }) },
  };
  const app = await createApp({ models, config });
  return { ...app, create: async (avatar) => app.prisma.user.create({ data: { avatar } }) };
}

const WAYS = {
  data: ({ prisma }, where, avatar) => prisma.user.update({ where, data: { avatar } }),
  "a handle": async ({ prisma }, where, file) => (await prisma.user.findUnique({ where })).avatar.attach(file),
  "a stream": (app, where, file) => WAYS.data(app, where, fromStream(file.stream(), { filename: file.name })),
  "a stored blob": async (app, where, file) => WAYS.data(app, where, await app.storage.upload(file)),
  "a signed id": async (app, where, file) => WAYS.data(app, where, (await app.storage.upload(file)).signedId),
  async parseForm(app, where, file) {
    const form = await app.storage.parseForm(requestOf(formOf(["avatar", file])), { model: "User" });
    return WAYS.data(app, where, form.get("avatar"));
  },
};

const hasWord = ({ path }) => readFileSync(path, "utf8") === "yes" || "Say yes.";

describe.each(Object.keys(WAYS))("through %s", (way) => {
  test.each([
    [{ contentType: "image/*" }, () => [image(9, 9), program()], "is application/x-elf; it must be image/*."],
    [{ extension: [".PNG", "txt"] }, () => [sized(1, "A.Txt"), sized(1, "a.txt.js")], "must end in .png or .txt."],
    [{ extension: "png" }, () => [image(9, 9), program()], "is a program, not a .png file."],
    [{ size: { max: "1 KB" } }, () => [sized(KB), sized(1.5 * KB)], "is 1.5 KB; the limit is 1 KB."],
    [{ size: { min: "2 MB" } }, () => [sized(2 * MB), sized(1.5 * MB)], "is 1.5 MB; the minimum is 2 MB."],
    [{ totalSize: { max: 10 } }, () => [sized(10), sized(11)], "11 bytes together; the limit is 10 bytes."],
    [{ width: { max: 20 } }, () => [image(20, 99), image(21, 1)], "is 21 pixels wide; the limit is 20."],
    [{ height: { min: 20 } }, () => [image(1, 20), image(99, 19)], "is 19 pixels high; the minimum is 20."],
    [{ width: { min: 1 } }, () => [image(1, 1), sized(9, "a.png")], 'The width of "a.png" cannot be read.'],
    [
      { aspectRatio: ["16:9", "square"] },
      () => [image(1366, 768), image(400, 300)],
      "400×300; its shape must be 16:9 or",
    ],
    [{ aspectRatio: { max: 2 } }, () => [image(20, 10), image(21, 10)], "aspect ratio of 2.1; the limit is 2."],
    [{ check: hasWord }, () => [textFile("yes"), textFile("no")], "User.avatar: Say yes."],
  ])("%o lets one file in, and keeps it when another is refused", async (validate, filesOf, message) => {
    const app = await start(validate);
    const [good, bad] = await Promise.all(filesOf());
    const { id } = await app.create(undefined);
    await WAYS[way](app, { id }, good);

    const error = await failureOf(WAYS[way](app, { id }, bad));
    expect(error).toBeInstanceOf(ValidationError);
    expect(error.issues).toMatchObject([{ attachment: "avatar", code: Object.keys(validate)[0] }]);
    expect(error.message).toContain(message);
    expect(await (await app.prisma.user.findFirst()).avatar.get()).toMatchObject({ byteSize: good.size });
    const blobs = /stored|signed/.test(way) ? 2 : 1;
    expect(await app.counts()).toMatchObject({ attachments: 1, blobs, files: blobs });
  });
});

describeWith(corpus, "real media", () => {
  test.each([
    [{ duration: { min: 3, max: 60 } }, "rails/video.mp4", "rails/audio.mp3"],
    [{ pages: { max: 3 } }, "rails/report.pdf", "py-pdf/pdflatex-4-pages.pdf"],
    [{ pages: { min: 1 } }, "rails/report.pdf", "py-pdf/libreoffice-writer-password.pdf"],
    [{ aspectRatio: "portrait" }, "rails/rotated_video.mp4", "rails/video.mp4"],
    [{ contentType: "audio/x-wav" }, "marcel/x-wav.wav", "rails/audio.mp3"],
  ])("%j takes %s and refuses %s", async (validate, good, bad) => {
    const { create, storage } = await start(validate);
    expect(await (await create(fromPath(shared("corpus", good)))).avatar.isAttached()).toBe(true);
    const file = fromPath(shared("corpus", bad));
    for (const input of [file, (await storage.upload(file)).signedId]) {
      expect(codesOf(await failureOf(create(input)))).toEqual(Object.keys(validate));
    }
  });
});

test("a rule may spell a type as people do, and spares a kind that has no such measure", async () => {
  const { create } = await start({ contentType: ["image/jpg", /^text\//g], width: { max: 400 } });
  for (const file of [await imageFile({ format: "jpeg" }), textFile("a"), textFile("b")]) await create(file);
  expect(codesOf(await failureOf(create(await imageFile({ format: "jpeg", width: 401 }))))).toEqual(["width"]);
});

test("neither identify: false nor metadata can cheat", async () => {
  const { create, storage } = await start({ contentType: "image/png", width: { max: 10 } });
  const claims = { filename: "a.png", contentType: "image/png", identify: false, metadata: { width: 5 } };
  const wide = await (await image(50, 5)).arrayBuffer();
  for (const [bytes, code] of [
    [ELF, "contentType"],
    [wide, "width"],
  ]) {
    const source = fromBytes(bytes, claims);
    for (const input of [source, await storage.upload(source)]) {
      expect(codesOf(await failureOf(create(input)))).toEqual([code]);
    }
  }
});

test("with process, the rules judge the file as it came, also through a form", async () => {
  const app = await start({ width: { min: 300 } }, { process: { resizeToLimit: [100, 100] } });
  const { id } = await app.create(undefined);
  await WAYS.parseForm(app, { id }, await image(400, 400));
  expect(await app.counts()).toMatchObject({ attachments: 1, blobs: 1 });
  expect(codesOf(await failureOf(app.create(await image(200, 200))))).toEqual(["width"]);
});

test("all failures come at once, of every file and every attachment", async () => {
  const { prisma, storage, counts } = await createApp({
    models: {
      User: {
        avatar: hasOneAttached({ validate: { extension: "jpg", size: { max: 10 }, width: { max: 10 } } }),
        papers: hasManyAttached({ validate: { contentType: "text/*", size: { max: "1 MB" }, count: { max: 2 } } }),
        passport: hasOneAttached({ validate: { required: true } }),
      },
    },
  });
  const avatar = await image(20, 20);
  const papers = [new File([ELF], "cv.txt"), textFile("fine"), sized(2 * MB), new File([ELF], "last.txt")];
  const expected = [
    ...["avatar extension", "avatar size", "avatar width"],
    ...["papers contentType", "papers size", "papers contentType", "papers count"],
  ];
  const listed = (error) => error.issues.map(({ attachment, code }) => `${attachment} ${code}`);

  const error = await failureOf(prisma.user.create({ data: { avatar, papers } }));
  expect(listed(error)).toEqual([...expected, "passport required"]);
  expect(error.message).toContain('User.papers: "a.txt" is 2 MB; the limit is 1 MB.\n');
  expect(error.issues[4].params).toMatchObject({ filename: "a.txt", value: 2 * MB, max: MB });
  const form = formOf(["avatar", avatar], ...papers.map((file) => ["papers[]", file]));
  expect(listed(await failureOf(storage.parseForm(requestOf(form), { model: "User" })))).toEqual(expected);
  expect([await counts(), await prisma.user.count()]).toEqual([NOTHING, 0]);
});

test("a size just past its limit is told in bytes", async () => {
  const { create } = await start({ size: { max: "1 MB" } });
  await expect(create(sized(MB + 1))).rejects.toThrow('"a.txt" is 1048577 bytes; the limit is 1 MB.');
});

test("messages are translated by key, by rule, or by a function, and a name stays text", async () => {
  const messages = {
    "size.max": "{filename} dépasse {limit}.",
    width: ({ value, attachment }) => `${attachment} : ${value} px`,
    check: "Non.",
  };
  const { create } = await start(
    { size: { max: 10 }, width: { max: 5 }, check: () => false },
    { config: { messages } },
  );
  const error = await failureOf(create(await imageFile({ name: "{limit}$&.png" })));
  expect(error.issues.map((issue) => issue.message)).toEqual([
    "{limit}$&.png dépasse 10 bytes.",
    "avatar : 400 px",
    "Non.",
  ]);
  await expect(create(fromStream(endless(), { filename: "a.txt" }))).rejects.toThrow("a.txt dépasse 10 bytes.");
});

test.each([
  [{ size: { max: "100 KB" } }, ["size"], 256 * KB],
  [{ size: { max: "3 MB" } }, ["size"], 4 * MB],
  [{ size: { max: "3 MB" }, check: () => true }, ["size"], 4 * MB],
  [{ totalSize: { max: "3 MB" } }, ["totalSize"], 4 * MB],
  [{ contentType: "image/*" }, ["contentType"], 2 * MB],
  [{ contentType: "image/*", width: { max: 9 } }, ["contentType"], 65 * MB],
])("%o stops an endless stream", async (validate, codes, most) => {
  const { prisma, storage, counts } = await start(validate);
  const stream = endless();
  const images = [fromStream(stream, { filename: "a.txt" })];
  expect(codesOf(await failureOf(prisma.message.create({ data: { images } })))).toEqual(codes);
  expect([stream.sent <= most, stream.closed]).toEqual([true, true]);

  const body = endless(partHead("images", "a.txt"));
  expect(codesOf(await failureOf(storage.parseForm(requestOf(body), { model: "Message" })))).toEqual(codes);
  expect(body.sent).toBeLessThan(most + (validate.contentType ? 16 : 3) * MB);
  expect(await counts()).toEqual(NOTHING);
});

test("a stream under a low limit arrives whole", async () => {
  const { create } = await start({ size: { max: "100 KB" } });
  const user = await create(fromStream(Readable.from(Array(100).fill("x".repeat(KB))), { filename: "a.txt" }));
  expect((await user.avatar.get()).byteSize).toBe(100 * KB);
});

test("a check that throws stops the write with its own error", async () => {
  const { create, counts } = await start({ check: () => Promise.reject(new Error("scanner down")) });
  await expect(create(textFile("a"))).rejects.toThrow("scanner down");
  expect(await counts()).toEqual(NOTHING);
});

test.each([
  { colour: "red" },
  { size: "1 MB" },
  { size: { max: "big" } },
  { count: { min: 3, max: 2 } },
  { width: { most: 1 } },
  { contentType: "png" },
  { extension: [] },
  { aspectRatio: "wide" },
  { check: "yes" },
  { required: "yes" },
])("%j stops the start", async (validate) => {
  await expect(start(validate)).rejects.toThrow(new RegExp(`^User.avatar: validate.*${Object.keys(validate)[0]}`));
});
