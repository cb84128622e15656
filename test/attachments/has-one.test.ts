import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { inspect } from "node:util";
import { fromBytes, fromPath, fromStream, hasOneAttached, StorageError } from "prisma-attached";
import { memory } from "prisma-attached/services/memory";
import { expect, test } from "vitest";
import { createApp, imageFile, md5, NOTHING, onEachDatabase, shapeOf, textFile, textOf } from "../support/app.ts";

onEachDatabase("a has-one", (provider) => {
  const start = (options) => createApp({ provider, ...options });

  test("a photo is attached, analyzed, served with its thumbnail, and purged later", async () => {
    const app = await start();
    const file = await imageFile({ name: "Été 写真.png" });
    const user = await app.prisma.user.create({ data: { name: "Ada", avatar: file } });
    await app.storage.drain();

    const avatar = await user.avatar.get();
    const bytes = Buffer.from(await file.arrayBuffer());
    expect(avatar).toMatchObject({
      ...{ filename: "Été 写真.png", contentType: "image/png", byteSize: bytes.length, checksum: md5(bytes) },
      ...{ name: "avatar", recordType: "User", recordId: String(user.id), position: 0, serviceName: "local" },
      ...{ isAnalyzed: true, isRepresentable: true, metadata: { width: 400, height: 300 } },
    });
    expect(avatar.key).toMatch(/^[0-9a-z]{28}$/);
    expect(avatar.id).not.toBe(avatar.blob.id);
    expect(Math.abs(avatar.createdAt - Date.now())).toBeLessThan(60_000);
    expect(Buffer.from(await (await app.get(await user.avatar.url())).arrayBuffer())).toEqual(bytes);
    const thumbnail = await app.get(await user.avatar.url({ variant: "thumb" }));
    expect(await shapeOf(thumbnail)).toEqual({ format: "png", width: 100, height: 75 });

    await user.avatar.purgeLater();
    expect(await user.avatar.isAttached()).toBe(false);
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
    expect(app.logs.filter(({ level }) => level === "warn" || level === "error")).toEqual([]);
  });

  test("a new file replaces the old one, which is purged", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: { avatar: textFile("old") } });
    await user.avatar.attach(textFile("new"));
    expect(await textOf(user.avatar)).toBe("new");
    await app.expectTidy();
    expect(await app.counts()).toMatchObject({ blobs: 1, attachments: 1 });
  });

  test("null and the checkbox's word remove, and blanks change nothing", async () => {
    const app = await start();
    const { id } = await app.prisma.user.create({ data: { avatar: textFile("kept") } });
    const update = (avatar) => app.prisma.user.update({ where: { id }, data: { avatar } });
    for (const blank of [undefined, "", new File([], "")])
      expect(await textOf((await update(blank)).avatar)).toBe("kept");
    for (const removal of [null, "remove"]) {
      await update(textFile("again"));
      expect(await (await update(removal)).avatar.get()).toBeNull();
    }
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("upsert attaches the file of the branch that runs, and stores no other", async () => {
    const app = await start();
    const upsert = () =>
      app.prisma.user.upsert({
        where: { email: "a@example.com" },
        create: { email: "a@example.com", avatar: textFile("created") },
        update: { avatar: textFile("updated") },
      });
    expect(await textOf((await upsert()).avatar)).toBe("created");
    expect(app.files()).toHaveLength(1);
    expect(await textOf((await upsert()).avatar)).toBe("updated");
    await app.expectTidy();
  });

  test("a write that Prisma refuses keeps Prisma's error and leaves no file", async () => {
    const app = await start();
    await app.prisma.user.create({ data: { email: "a@example.com" } });
    const taken = app.prisma.user.create({ data: { email: "a@example.com", avatar: textFile("a") } });
    await expect(taken).rejects.toMatchObject({ code: "P2002" });
    const absent = app.prisma.user.update({ where: { id: -1 }, data: { avatar: textFile("a") } });
    await expect(absent).rejects.toMatchObject({ code: "P2025" });
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("a blob on two records goes with the second purge", async () => {
    const app = await start();
    const first = await app.prisma.user.create({ data: { avatar: textFile("shared") } });
    const second = await app.prisma.post.create({ data: { cover: await first.avatar.get() } });
    const { blob } = await second.cover.get();
    await expect(blob.purge()).rejects.toMatchObject({ code: "BLOB_ATTACHED" });
    await expect(blob.purgeLater()).rejects.toMatchObject({ code: "BLOB_ATTACHED" });

    await first.avatar.purge();
    expect(await textOf(second.cover)).toBe("shared");
    await second.cover.purge();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("a detach after another record's purge keeps the shared blob", async () => {
    const app = await start();
    const blob = await app.storage.upload(textFile("shared"));
    const [one, two] = await Promise.all([1, 2].map(() => app.prisma.user.create({ data: { avatar: blob } })));
    await app.prisma.$transaction(async () => {
      await one.avatar.purgeLater();
      await two.avatar.detach();
    });
    await app.storage.drain();
    expect(String(await blob.download())).toBe("shared");
  });

  test("a detached blob stays, and its age counts from the detach", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: { avatar: textFile("old") } });
    const { blob } = await user.avatar.get();
    const longAgo = new Date(Date.now() - 10 * 24 * 3600_000);
    await app.bare.blob.updateMany({ data: { createdAt: longAgo, releasedAt: longAgo } });
    expect(await app.storage.purgeUnattached({ olderThan: 3600 })).toBe(0);

    await user.avatar.detach();
    expect(await app.storage.purgeUnattached({ olderThan: 3600 })).toBe(0);
    expect(String(await blob.download())).toBe("old");
    expect(await app.storage.purgeUnattached({ olderThan: 0 })).toBe(1);
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("purging an image takes its three variants along", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    const avatar = await user.avatar.get();
    for (const size of [10, 20, 30]) await avatar.variant({ resizeToLimit: [size, size] }).processed();
    expect(await app.counts()).toEqual({ blobs: 4, attachments: 1, variants: 3, files: 4 });
    await avatar.purge();
    expect(await user.avatar.get()).toBeNull();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("a variant that is attached somewhere outlives its original", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    const cover = await (await user.avatar.get()).variant("thumb").processed();
    const post = await app.prisma.post.create({ data: { cover } });
    await user.avatar.purge();
    expect(await shapeOf(await (await post.cover.get()).download())).toMatchObject({ width: 100 });
    await app.expectTidy();
  });

  test("a purge that the service refuses stays owed, and serves nothing meanwhile", async () => {
    const flaky = memory();
    const remove = flaky.delete.bind(flaky);
    let down = true;
    flaky.delete = (key) => (down ? Promise.reject(new StorageError("SERVICE_DENIED", "No.")) : remove(key));
    const app = await start({ config: { service: "flaky", services: { flaky } } });
    const user = await app.prisma.user.create({ data: { avatar: textFile("a") } });
    const { key, signedId } = await user.avatar.get();
    const url = await user.avatar.url();
    await user.avatar.purge();
    await app.storage.drain();
    expect((await app.get(url)).status).toBe(404);
    expect(await app.storage.findSigned(signedId)).toBeNull();
    expect(await app.bare.blob.findMany()).toMatchObject([{ state: "purging" }]);
    await remove(key);
    await expect(app.storage.upload(fromBytes("b", { key }))).rejects.toMatchObject({ code: "KEY_TAKEN" });
    await flaky.put(key, Buffer.from("a"));

    down = false;
    await app.storage.purgeUnattached({ olderThan: 0 });
    expect(await flaky.stat(key)).toBeNull();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("the constraints give a slot one attachment and keep an attached blob", async () => {
    const app = await start();
    await app.prisma.user.create({ data: { avatar: textFile("a") } });
    const row = await app.bare.attachment.findFirstOrThrow();
    await expect(app.bare.attachment.create({ data: { ...row, id: "other" } })).rejects.toMatchObject({
      code: "P2002",
    });
    await expect(app.bare.blob.deleteMany()).rejects.toThrow(/foreign key/i);
  });

  test("a size over 4 GB, and metadata that holds NUL, fit the tables", async () => {
    const app = await start();
    const metadata = { tag: "a\0b", path: "C:\\u0000", emoji: "🎉" };
    const { signedId } = await app.storage.upload(fromBytes("a", { metadata }));
    await app.bare.blob.updateMany({ data: { byteSize: 5 * 2 ** 30 } });
    expect(await app.storage.findSigned(signedId)).toMatchObject({
      byteSize: 5 * 2 ** 30,
      metadata: { ...metadata, tag: "a\ufffdb" },
    });
  });

  test("a declaration names its service, and a blob from another one is copied there", async () => {
    const models = { User: { avatar: hasOneAttached({ service: "other" }) } };
    const app = await start({ models, config: { services: { other: memory() } } });
    const blob = await app.storage.upload(textFile("moved"));
    const user = await app.prisma.user.create({ data: { avatar: blob.signedId } });
    expect(await user.avatar.get()).toMatchObject({
      serviceName: "other",
      filename: "moved.txt",
      checksum: blob.checksum,
    });
    expect((await user.avatar.get()).blob.id).not.toBe(blob.id);
    expect(await textOf(user.avatar)).toBe("moved");
  });

  test("a key of the application's own is used, and one that is taken is refused", async () => {
    const key = ({ model, name, filename, random }) => `${model}/${name}/${random}/${filename}`;
    const app = await start({ models: { User: { avatar: hasOneAttached({ key }) } } });
    const user = await app.prisma.user.create({ data: { avatar: textFile("first") } });
    const taken = (await user.avatar.get()).key;
    expect(taken).toMatch(/^User\/avatar\/[0-9a-z]{28}\/first\.txt$/);
    await expect(app.storage.upload(fromBytes("second", { key: taken }))).rejects.toMatchObject({ code: "KEY_TAKEN" });
    await expect(app.storage.upload(fromBytes("x", { key: "../x" }))).rejects.toMatchObject({ code: "INVALID_KEY" });
    expect(await textOf(user.avatar)).toBe("first");
  });

  test("attaching to a record that is gone is an error and leaves nothing", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: {} });
    await app.prisma.user.delete({ where: { id: user.id } });
    await expect(user.avatar.attach(textFile("late"))).rejects.toMatchObject({ code: "RECORD_NOT_FOUND" });
    expect(await app.counts()).toEqual(NOTHING);
  });
});

test("defaultUrl is given while nothing is attached, and for a variant that the file cannot have", async () => {
  const variants = { thumb: { resizeToLimit: [10, 10] } };
  const defaultUrl = ({ variant }) => `/default-${variant ?? "full"}.png`;
  const app = await createApp({
    models: { User: { avatar: hasOneAttached({ variants, defaultUrl }), cv: hasOneAttached() } },
  });
  const user = await app.prisma.user.create({ data: {} });
  expect(await user.avatar.url()).toBe("/default-full.png");
  expect(await user.cv.url()).toBeNull();
  await expect(user.avatar.url({ variant: "thumbb" })).rejects.toMatchObject({ code: "UNKNOWN_VARIANT" });
  await user.avatar.attach(textFile("words"));
  expect(await user.avatar.url({ variant: "thumb" })).toBe("/default-thumb.png");
});

test("a blob is read whole, by range, or as a copy that may be changed", async () => {
  const app = await createApp();
  const blob = await app.storage.upload(fromBytes("0123456789", { filename: "digits.txt" }));
  expect(await text(await blob.stream())).toBe("0123456789");
  expect(await text(await blob.stream({ start: 2, end: 4 }))).toBe("234");
  expect(await text(await blob.stream({ start: 8 }))).toBe("89");
  await expect(blob.stream({ start: 10 })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  const path = await blob.open((copy) => {
    expect(readFileSync(copy, "utf8")).toBe("0123456789");
    writeFileSync(copy, "scribble");
    return copy;
  });
  expect(path).toMatch(/\.txt$/);
  expect(existsSync(path)).toBe(false);
  expect(String(await blob.download())).toBe("0123456789");
});

test("a file that was changed on the disk is an error, never a wrong download", async () => {
  const app = await createApp();
  const blob = await app.storage.upload(textFile("right"));
  for (const wrong of ["wrong", "cut"]) {
    writeFileSync(join(app.root, app.files()[0]), wrong);
    await expect(blob.download()).rejects.toMatchObject({ code: "CHECKSUM_MISMATCH" });
  }
  await expect(text(await blob.stream())).rejects.toMatchObject({ code: "CHECKSUM_MISMATCH" });
});

test("JSON and logs show neither the key nor the signed id", async () => {
  const app = await createApp();
  const user = await app.prisma.user.create({ data: { avatar: textFile("a") } });
  const avatar = await user.avatar.get();
  for (const shown of [JSON.stringify(avatar), JSON.stringify(avatar.blob), inspect(avatar)]) {
    expect(shown).toContain("a.txt");
    expect(shown).not.toContain(avatar.key);
    expect(shown).not.toContain(avatar.signedId);
  }
});

test("a moved path leaves its place only once the attachment is committed", async () => {
  const app = await createApp();
  const path = join(app.folder, "upload.txt");
  writeFileSync(path, "precious");
  const user = await app.prisma.user.create({ data: {} });
  const failing = app.prisma.$transaction(async () => {
    await user.avatar.attach(fromPath(path, { move: true }));
    throw new Error("no");
  });
  await expect(failing).rejects.toThrow("no");
  expect(readFileSync(path, "utf8")).toBe("precious");
  expect(app.files()).toEqual([]);

  await user.avatar.attach(fromPath(path, { move: true }));
  expect(existsSync(path)).toBe(false);
  expect(await user.avatar.get()).toMatchObject({ filename: "upload.txt", checksum: md5("precious") });
  expect(await textOf(user.avatar)).toBe("precious");
});

test("a long stream of unknown length is stored whole, with its size and checksum", async () => {
  const app = await createApp();
  const chunks = Array.from({ length: 50 }, (_, index) => Buffer.alloc(100_000, index));
  const whole = Buffer.concat(chunks);
  for (const file of [fromStream(Readable.from(chunks)), fromStream(new Blob(chunks).stream()), new Blob(chunks)]) {
    const blob = await app.storage.upload(file);
    expect(blob).toMatchObject({ byteSize: whole.length, checksum: md5(whole) });
    expect(md5(await blob.download())).toBe(md5(whole));
  }
});

test("process holds for a stored image whose type was not identified", async () => {
  const app = await createApp({ models: { User: { avatar: hasOneAttached({ process: { resizeToLimit: [8, 8] } }) } } });
  const blob = await app.storage.upload(fromBytes(await (await imageFile()).arrayBuffer(), { identify: false }));
  const user = await app.prisma.user.create({ data: { avatar: blob.signedId } });
  expect(await shapeOf(await (await user.avatar.get()).download())).toMatchObject({ width: 8 });
});

test("an untracked variant's image can be purged", async () => {
  const app = await createApp({ config: { trackVariants: false } });
  const image = await (await app.storage.upload(await imageFile())).variant({ rotate: 90 }).processed();
  expect(app.files()).toHaveLength(2);
  await image.purge();
  expect(app.files()).toHaveLength(1);
});
