import { PassThrough } from "node:stream";
import { setTimeout } from "node:timers/promises";
import { fromStream } from "prisma-attached";
import { expect, test } from "vitest";
import { createApp, imageFile, NOTHING, onEachDatabase, shapeOf, textFile, textOf } from "../support/app.ts";

const PATIENT = { timeout: 30_000, maxWait: 30_000 };

/** A queue that only notes its jobs. */
function recordingQueue(jobs) {
  const nothing = async () => {};
  return { connect: () => ({ add: async (added) => void jobs.push(...added), drain: nothing, close: nothing }) };
}

onEachDatabase("a transaction", (provider) => {
  const start = (options) => createApp({ provider, ...options });
  const failing = (prisma, work) =>
    expect(
      prisma.$transaction(async (tx) => Promise.reject(await work(tx).then(() => new Error("undo"))), PATIENT),
    ).rejects.toThrow("undo");

  test("a rollback keeps the old avatar, removes the new file and runs no job", async () => {
    const jobs = [];
    const app = await start({ config: { queue: recordingQueue(jobs) } });
    const user = await app.prisma.user.create({ data: { avatar: textFile("old") } });
    const before = app.files();
    const image = await imageFile();
    await failing(app.prisma, async (tx) => {
      const inside = await tx.user.update({ where: { id: user.id }, data: { name: "New", avatar: image } });
      expect((await inside.avatar.get()).filename).toBe("image.png");
      expect((await user.avatar.get()).filename).toBe("image.png");
    });
    expect(await (await app.get(await user.avatar.url())).text()).toBe("old");
    expect(app.files()).toEqual(before);
    expect(jobs).toEqual([]);
  });

  test("jobs and deletions wait for the commit", async () => {
    const jobs = [];
    const app = await start({ config: { queue: recordingQueue(jobs) } });
    const user = await app.prisma.user.create({ data: { avatar: textFile("old") } });
    const image = await imageFile();
    await app.prisma.$transaction(async () => {
      await user.avatar.purge();
      await user.avatar.attach(image);
      expect(app.files()).toHaveLength(2);
      expect(jobs).toEqual([]);
    }, PATIENT);
    expect(app.files()).toHaveLength(1);
    expect(jobs).toEqual([{ version: 1, name: "analyze", id: (await user.avatar.get()).blob.id }]);
  });

  test("calls on any object join it, and roll back with it", async () => {
    const app = await start();
    const image = await imageFile();
    await failing(app.prisma, async () => {
      const blob = await app.storage.upload(image);
      expect((await app.storage.findSigned(blob.signedId)).id).toBe(blob.id);
      const user = await app.prisma.user.create({ data: { avatar: blob } });
      await (await user.avatar.get()).analyze();
      expect(await shapeOf(await (await user.avatar.get()).variant("thumb").download())).toMatchObject({ width: 100 });
      expect(await app.prisma.user.findManyAttached("avatar", {})).toHaveLength(1);
    });
    expect(await app.counts()).toEqual(NOTHING);
    expect(await app.bare.user.count()).toBe(0);
  });

  test("a write on the root client joins it whether or not a file was picked", async () => {
    const app = await start();
    await failing(app.prisma, () => app.prisma.user.create({ data: { avatar: new File([], "") } }));
    expect(await app.bare.user.count()).toBe(0);
  });

  test("a handle made in it keeps working after it", async () => {
    const app = await start();
    const user = await app.prisma.$transaction((tx) => tx.user.create({ data: { avatar: textFile("a") } }));
    expect(await textOf(user.avatar)).toBe("a");
    await user.avatar.attach(textFile("b"));
    expect(await textOf(user.avatar)).toBe("b");
  });

  test("a rolled back delete keeps the files", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: { avatar: textFile("a") } });
    await failing(app.prisma, (tx) => tx.user.delete({ where: { id: user.id } }));
    await app.storage.drain();
    expect(await textOf(user.avatar)).toBe("a");
  });

  test("a sweep that runs beside it does not act on what it has not committed", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: { avatar: textFile("kept") } });
    let detached;
    const sweep = new Promise((resolve) => {
      detached = resolve;
    }).then(() => app.storage.purgeUnattached({ olderThan: 0 }));
    await failing(app.prisma, async () => {
      await user.avatar.detach();
      detached();
      // On SQLite the sweep waits for this transaction.
      await Promise.race([sweep, setTimeout(200)]);
    });
    expect([await sweep, await textOf(user.avatar)]).toEqual([0, "kept"]);
  });

  test("a nested one rolls back alone, and its commit waits for the outer one", async () => {
    const app = await start();
    const message = await app.prisma.message.create({ data: {} });
    await app.prisma.$transaction(async (tx) => {
      await message.images.attach(textFile("outer"));
      await failing(tx, () => message.images.attach(textFile("lost")));
      await tx.$transaction(() => message.images.attach(textFile("inner")));
    }, PATIENT);
    await failing(app.prisma, (tx) => tx.$transaction(() => message.images.purge()));
    expect(await textOf(message.images)).toEqual(["outer", "inner"]);
    await app.expectTidy();
  });

  test("attaches that run side by side in it all land", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: {} });
    const message = await app.prisma.message.create({ data: {} });
    const texts = ["a", "b", "c", "d"];
    await app.prisma.$transaction(
      () =>
        Promise.all(
          texts.flatMap((text) => [user.avatar.attach(textFile(text)), message.images.attach(textFile(text))]),
        ),
      PATIENT,
    );
    expect((await textOf(message.images)).sort()).toEqual(texts);
    await app.expectTidy();
    expect((await app.counts()).attachments).toBe(5);
  });

  test("a file that is still arriving at the rollback is not attached afterwards", async () => {
    const app = await start();
    const user = await app.prisma.user.create({ data: {} });
    const slow = new PassThrough();
    let attaching;
    await failing(app.prisma, async () => {
      attaching = user.avatar.attach(fromStream(slow));
    });
    slow.end("late");
    await expect(attaching).rejects.toMatchObject({ code: "DATABASE_FAILED" });
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("an error that is caught inside leaves the rest to commit", async () => {
    const app = await start();
    const gone = await app.storage.upload(textFile("gone"));
    await gone.purge();
    const message = await app.prisma.message.create({ data: {} });
    await app.prisma.$transaction(async () => {
      await expect(message.images.attach(textFile("beside"), gone)).rejects.toMatchObject({ code: "BLOB_NOT_FOUND" });
      await message.images.attach(textFile("kept"));
    }, PATIENT);
    expect(await textOf(message.images)).toEqual(["kept"]);
    await app.expectTidy();
  });

  test("a write with a file starts only when it is awaited", async () => {
    const app = await start();
    const lazy = app.prisma.user.create({ data: { avatar: textFile("a") } });
    await app.prisma.user.count();
    expect(await app.counts()).toEqual(NOTHING);
    await lazy;
    await lazy;
    expect(await app.counts()).toMatchObject({ blobs: 1, files: 1 });
  });

  test("an array of plain calls works, with handles on its rows, and is atomic", async () => {
    const app = await start();
    const { prisma } = app;
    const old = await prisma.user.create({ data: { email: "a@example.com", avatar: textFile("old") } });
    const clash = [
      prisma.user.delete({ where: { id: old.id } }),
      ...[1, 2].map(() => prisma.user.create({ data: { email: "b" } })),
    ];
    await expect(prisma.$transaction(clash)).rejects.toMatchObject({ code: "P2002" });
    const [found, count] = await prisma.$transaction([prisma.user.findMany(), prisma.user.count()]);
    expect([await textOf(found[0].avatar), count]).toEqual(["old", 1]);

    const [, again] = await prisma.$transaction([
      prisma.user.deleteMany(),
      prisma.user.create({ data: { id: old.id } }),
    ]);
    expect(await again.avatar.get()).toBeNull();
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("attachment data where it cannot work says what to do, and writes nothing", async () => {
    const app = await start();
    const { prisma } = app;
    const avatar = textFile("a");
    const writes = [
      () => prisma.$transaction([prisma.message.create({ data: {} }), prisma.user.create({ data: { avatar } })]),
      () => prisma.user.createMany({ data: [{ name: "a" }, { avatar }] }),
      () => prisma.user.updateMany({ data: { avatar: null } }),
      () => prisma.user.create({ data: { posts: { create: [{ cover: avatar }] } } }),
      () => prisma.post.create({ data: { user: { connectOrCreate: { where: { id: 1 }, create: { avatar } } } } }),
    ];
    for (const write of writes) {
      await expect(write()).rejects.toMatchObject({
        code: "UNSUPPORTED_WRITE",
        message: expect.stringContaining("Use create"),
      });
    }
    expect([await prisma.user.count(), await prisma.message.count(), await app.counts()]).toEqual([0, 0, NOTHING]);
    expect(await prisma.user.createMany({ data: [{ avatar: "" }] })).toEqual({ count: 1 });
  });
});
