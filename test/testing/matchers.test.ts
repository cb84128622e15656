import { disk } from "prisma-attached/services/disk";
import { memory } from "prisma-attached/services/memory";
import { mirror } from "prisma-attached/services/mirror";
import {
  fixtureFolder,
  imageFixture,
  pdfFixture,
  seedAttachments,
  storageMatchers,
  testStorage,
  textFixture,
} from "prisma-attached/testing";
import { expect, test } from "vitest";
import { createApp, textOf } from "../support/app.ts";

expect.extend(storageMatchers);

const start = (config = undefined) => createApp({ config: testStorage(config) });
const complaintOf = (assertion) =>
  assertion.then(
    () => "It passed.",
    (error) => error.message,
  );

test("the matchers pass for what is so, and say what they found otherwise", async () => {
  const { prisma } = await start();
  const { avatar } = await prisma.user.create({ data: {} });
  await expect(avatar).not.toBeAttached();
  expect(await complaintOf(expect(avatar).toBeAttached())).toBe(
    "Expected User.avatar to be attached, but nothing is attached.",
  );
  expect(await complaintOf(expect(avatar.get()).toHaveContentType("*/*"))).toContain("but nothing is attached.");

  await avatar.attach(await imageFixture({ width: 400, height: 200, filename: "me.jpg" }));
  const thumb = (await avatar.get()).variant("thumb");
  await expect(avatar).toBeAttached();
  for (const type of ["image/jpeg", "image/jpg", "image/*", /jpeg/]) await expect(avatar).toHaveContentType(type);
  await expect(avatar.get()).toHaveDimensions(400, 200);
  await expect(thumb).toHaveDimensions(100, 50);
  await expect(thumb).toBeNoLargerThan(100, 50);
  await expect(thumb).not.toBeNoLargerThan(99, 50);

  expect([
    await complaintOf(expect(avatar).not.toBeAttached()),
    await complaintOf(expect(avatar).toHaveContentType("image/png")),
    await complaintOf(expect(avatar).toHaveDimensions(400, 201)),
    await complaintOf(expect(thumb).toBeNoLargerThan(100, 49)),
  ]).toEqual([
    'Expected User.avatar not to be attached, but "me.jpg" is attached.',
    'Expected User.avatar to have the content type image/png, but "me.jpg" is image/jpeg.',
    'Expected User.avatar to be 400×201, but "me.jpg" is 400×200.',
    'Expected the file to be no larger than 100×49, but "me.jpg" is 100×50.',
  ]);
});

test("for a has-many, every file must match, and the message names those that do not", async () => {
  const { prisma } = await start();
  const { images } = await prisma.message.create({ data: { images: [await imageFixture(), textFixture()] } });
  expect(await complaintOf(expect(images).toBeNoLargerThan(640, 480))).toBe(
    'Expected Message.images to be no larger than 640×480, but "file.txt" (text/plain) has no dimensions.',
  );
  await expect(images.all()).toHaveContentType(/png|plain/);
});

test("a wrong subject fails even under not", async () => {
  expect(await complaintOf(expect(undefined).not.toBeAttached())).toContain("takes a handle such as user.avatar");
  expect(await complaintOf(expect("a.png").not.toHaveContentType("image/png"))).toContain("not 'a.png'");
});

test("a stand-in keeps the permissions of its disk, also behind a mirror", async () => {
  const services = {
    local: disk({ root: "unused", permissions: { file: 0o640 } }),
    copy: memory(),
    both: mirror({ primary: "local", mirrors: ["copy"] }),
  };
  const { storage } = await start({ service: "local", services });
  await expect(storage.upload(textFixture(), { service: "both" })).toHavePermissions(0o640);
  expect(await complaintOf(expect(storage.upload(textFixture())).toHavePermissions(0o600))).toBe(
    'Expected the file to have the permissions 0o600, but "file.txt" has 0o640.',
  );
  const inMemory = await createApp({ config: { services: { local: memory() } } });
  expect(await complaintOf(expect(inMemory.storage.upload(textFixture())).not.toHavePermissions(0))).toContain(
    "no disk",
  );
});

test.each(["png", "jpeg", "webp", "gif", "avif", "tiff"])("an image fixture is a real %s", async (format) => {
  const { storage } = await start();
  const blob = await storage.upload(await imageFixture({ width: 32, height: 18, format }));
  expect([blob.contentType, await blob.analyze()]).toMatchObject([`image/${format}`, { width: 32, height: 18 }]);
});

test("a PDF fixture has its pages and a preview, and a folder's fixtures their names", async () => {
  const { storage } = await start();
  const pdf = await storage.upload(pdfFixture({ pages: 3, width: 200, height: 100 }));
  expect(await pdf.analyze()).toMatchObject({ pages: 3, width: 200, height: 100 });
  await expect(pdf.preview({ resizeToFit: [50, 50] })).toHaveDimensions(50, 25);

  const fixture = fixtureFolder(new URL("..", import.meta.url));
  const file = fixture("fixtures/records.prisma");
  expect([file.name, await file.text()]).toEqual(["records.prisma", expect.stringContaining("model User")]);
  expect(() => fixture("missing.png")).toThrow('Cannot read the fixture "missing.png"');
  expect(() => pdfFixture({ pages: 0 })).toThrow("pages is 0");
  await expect(imageFixture({ format: "bmp" })).rejects.toThrow("Use one of: png");
});

test("seeding twice attaches once", async () => {
  const { prisma } = await start();
  for (const text of ["first", "second"]) {
    const message = await prisma.message.upsert({ where: { id: 1 }, create: { id: 1 }, update: {} });
    const seeded = await seedAttachments(message, { images: [textFixture(text), textFixture("other")] });
    expect(await textOf(seeded.images)).toEqual(["first", "other"]);
  }
  await expect(seedAttachments({ id: 1 }, { images: [] })).rejects.toThrow('no attachment named "images"');
});
