import { EventEmitter, once } from "node:events";
import { basename } from "node:path";
import { fromBytes } from "prisma-attached";
import { expect, test } from "vitest";
import { createApp, imageFile, NOTHING, onEachDatabase, shapeOf, textFile, textOf } from "../support/app.ts";

const PATIENT = { timeout: 60_000, maxWait: 60_000 };
const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));

/** Lets a call lose a race, but only with one of these errors. */
const losing =
  (...codes) =>
  (error) =>
    expect(codes).toContain(error.code);

onEachDatabase("concurrent work", (provider) => {
  const start = (options) => createApp({ provider, ...options });

  test("twenty replacements of one avatar all succeed, and one file remains", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: {} });
    await times(20, (index) =>
      index % 2
        ? user.avatar.attach(textFile(`n${index}`))
        : app.prisma.user.update({ where: { id: user.id }, data: { avatar: textFile(`n${index}`) } }),
    );
    await app.expectTidy();
    expect(await app.counts()).toMatchObject({ attachments: 1, files: 1 });
  });

  test("transactions that have read before they attach still take turns", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: { avatar: textFile("first") } });
    const message = await app.prisma.message.create({ data: {} });
    await times(8, (index) =>
      app.prisma.$transaction(async (tx) => {
        await tx.attachment.count();
        await (index % 2 ? user.avatar : message.images).attach(textFile(`n${index}`));
      }, PATIENT),
    );
    await app.expectTidy();
    expect((await textOf(message.images)).sort()).toEqual(["n0", "n2", "n4", "n6"]);
    expect(await app.counts()).toMatchObject({ attachments: 5, files: 5 });
  });

  test("transactions on different records do not deadlock", async () => {
    const app = await start();
    await times(16, (index) =>
      app.prisma.$transaction(async (tx) => {
        const user = await tx.user.create({ data: {} });
        await user.avatar.attach(textFile(`a${index}`));
        await user.avatar.attach(textFile(`b${index}`));
      }, PATIENT),
    );
    await app.expectTidy();
    expect((await app.counts()).attachments).toBe(16);
  });

  // On SQLite, every writer waits for an open transaction.
  if (provider !== "sqlite") {
    test("a purge neither waits for a transaction that stores the keys beside its own, nor blocks it", async () => {
      const app = await start();
      const upload = (key) => app.storage.upload(fromBytes(key, { key }));
      const leaving = await upload("photo-2");
      const steps = new EventEmitter();
      const neighbour = app.prisma.$transaction(async () => {
        await upload("photo-4");
        await Promise.all([once(steps, "purged"), steps.emit("open")]);
        await upload("photo-3");
        await upload("photo-1");
      });
      await once(steps, "open");
      await leaving.purge();
      steps.emit("purged");
      await neighbour;
      expect(app.files().map((path) => basename(path))).toEqual(["photo-1", "photo-3", "photo-4"]);
    });
  }

  test("twenty additions to one list all land, each in its own place", async () => {
    const app = await start();
    const message = await app.prisma.message.create({ data: {} });
    await times(20, (index) => message.images.attach(textFile(`n${index}`)));
    expect((await message.images.all()).map((image) => image.position)).toEqual([...Array(20).keys()]);
  });

  test("a blob that is attached while its last holder purges it is either kept whole or refused", async () => {
    const app = await start();
    await times(12, async (index) => {
      const [from, to] = await times(2, () => app.prisma.user.create({ data: {} }));
      await from.avatar.attach(textFile(`n${index}`));
      const { blob } = await from.avatar.get();
      const attach = async () => {
        for (let turn = 0; turn < index; turn++) await app.prisma.message.count();
        await to.avatar.attach(blob).catch(losing("BLOB_NOT_FOUND"));
      };
      await Promise.all([from.avatar.purge(), attach()]);
      expect([null, `n${index}`]).toContain(await textOf(to.avatar));
    });
    await app.expectTidy();
  });

  test("all holders of one blob purge it at once, and it goes", async () => {
    const app = await start();
    const blob = await app.storage.upload(textFile("shared"));
    const users = await times(10, () => app.prisma.user.create({ data: { avatar: blob.signedId } }));
    await Promise.all(users.map((user, index) => (index % 2 ? user.avatar.purge() : user.avatar.purgeLater())));
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("an attach that races with its record's deletion leaves nothing", async () => {
    const app = await start();
    await times(10, async (index) => {
      const user = await app.prisma.user.create({ data: { avatar: textFile("old") } });
      const blob = await app.storage.upload(textFile(`n${index}`));
      const attach = user.avatar.attach(blob).catch(async (error) => {
        losing("RECORD_NOT_FOUND")(error);
        await blob.purge();
      });
      await Promise.all([attach, app.prisma.user.delete({ where: { id: user.id } })]);
    });
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("two processes that make the same variant at once keep one image", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await app.storage.drain();
    // Two storages on one client share no work, and SQLite sees their statements in turn.
    const rival = await createApp({ beside: app, before: () => app.bare });
    const avatars = await times(2, async (n) =>
      (await [app, rival][n].prisma.user.findUnique({ where: { id: user.id } })).avatar.get(),
    );
    for (let width = 1; width <= 8; width++) {
      const images = await times(2, (n) => avatars[n].variant({ resizeToLimit: [width, width] }).processed());
      expect(images[0].id).toBe(images[1].id);
    }
    await app.expectTidy();
    expect((await app.counts()).variants).toBe(8);
  });

  test("twenty requests for a new variant cause one transformation and one record", async () => {
    const app = await start();
    let transformations = 0;
    app.storage.on("transform", () => transformations++);
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    const url = await user.avatar.url({ variant: "thumb" });
    const shapes = await times(20, async () => shapeOf(await app.get(url)));
    expect(shapes).toEqual(Array(20).fill({ format: "png", width: 100, height: 75 }));
    expect(transformations).toBe(1);
    expect(await app.counts()).toMatchObject({ variants: 1, files: 2 });
  });

  test("a variant that is being made while its original is purged leaves nothing", async () => {
    const app = await start();
    const image = await imageFile();
    await times(6, async () => {
      const user = await app.prisma.user.create({ data: { avatar: image } });
      const making = (await user.avatar.get()).variant("thumb").processed();
      await Promise.all([making.catch(losing("BLOB_NOT_FOUND", "FILE_NOT_FOUND")), user.avatar.purge()]);
    });
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });
});

test("close waits for a variant that is being made, so that a shutdown leaves no file without its row", async () => {
  const app = await createApp();
  const blob = await app.storage.upload(await imageFile());
  await app.storage.drain();
  const making = blob.variant({ resizeToLimit: [9, 9] }).processed();
  await app.storage.close();
  expect(await app.counts()).toMatchObject({ variants: 1, files: 2 });
  await making;
});
