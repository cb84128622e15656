import { deepStrictEqual } from "node:assert";
import { expect, test } from "vitest";
import { createApp, imageFile, onEachDatabase, textFile, textOf } from "../support/app.ts";
import { seedUsers } from "../support/seed.ts";

async function withAuthor(options) {
  const app = await createApp(options);
  const user = await app.prisma.user.create({ data: { name: "Ada", avatar: textFile("avatar") } });
  await app.prisma.post.create({ data: { title: "Notes", userId: user.id, cover: textFile("cover") } });
  return { app, prisma: app.prisma, where: { id: user.id } };
}

onEachDatabase("rows", (provider) => {
  test("are exactly what they are without the library", async () => {
    const { app, prisma } = await withAuthor({ provider });
    const args = { include: { posts: true, _count: true } };
    const [rows, plain] = [await prisma.user.findMany(args), await app.bare.user.findMany(args)];
    expect(await textOf(rows[0].posts[0].cover)).toBe("cover");
    deepStrictEqual(rows, plain);
    expect(structuredClone(rows)).toStrictEqual(plain);
    expect(JSON.stringify(rows)).toBe(JSON.stringify(plain));
    expect(Object.getOwnPropertySymbols(rows[0])).toEqual([]);
  });

  test("follow select and omit, with or without the key", async () => {
    const { prisma } = await withAuthor({ provider });
    const selected = await prisma.user.findFirst({
      select: { name: true, avatar: true, posts: { select: { cover: true } } },
    });
    expect(selected).toStrictEqual({ name: "Ada", posts: [{}] });
    expect("id" in selected).toBe(false);
    expect([await textOf(selected.avatar), await textOf(selected.posts[0].cover)]).toEqual(["avatar", "cover"]);

    const keyless = await prisma.user.findFirst({ omit: { id: true } });
    expect(["id" in keyless, await textOf(keyless.avatar)]).toEqual([false, "avatar"]);
    for (const args of [
      { omit: { avatar: true } },
      { select: { id: true } },
      { select: { id: true, avatar: false } },
    ]) {
      expect("avatar" in (await prisma.user.findFirst(args))).toBe(false);
    }
  });

  test("from fluent calls have the handles of their own model", async () => {
    const { prisma, where } = await withAuthor({ provider });
    expect(await textOf((await prisma.post.findFirst().user()).avatar)).toBe("avatar");
    expect(
      await textOf(
        (
          await prisma.post
            .findFirst()
            .user()
            .posts({ select: { cover: true } })
        )[0].cover,
      ),
    ).toBe("cover");
    expect(await prisma.post.findFirst({ where: { title: "none" } }).user()).toBeNull();
    const [post] = await prisma.user.update({ where, data: { avatar: textFile("new") } }).posts();
    expect([await textOf(post.cover), "avatar" in post]).toEqual(["cover", false]);
    expect(await textOf((await prisma.user.findUnique({ where })).avatar)).toBe("new");
  });

  test("give the thumbnail URLs of 100 users, in a plain loop, in three queries", async () => {
    const app = await createApp({ provider });
    await seedUsers(app, 100);
    const urls = new Set();
    const queries = await app.queriesOf(async () => {
      for (const user of await app.prisma.user.findMany()) urls.add(await user.avatar.url({ variant: "thumb" }));
    });
    expect([urls.size, queries.length]).toEqual([100, 3]);
  });

  test("of 10,000 users stay under every parameter limit, when read and when deleted", async () => {
    const nothing = async () => {};
    const queue = { connect: () => ({ add: nothing, close: nothing }) };
    const app = await createApp({ provider, config: { queue } });
    await seedUsers(app, 10_000);
    const users = await app.prisma.user.findMany();
    for (const user of users)
      if ((await user.avatar.get()).byteSize !== user.id) expect.fail(`user ${user.id} has another's file`);
    expect(await app.prisma.user.deleteMany()).toEqual({ count: 10_000 });
    expect(await app.bare.attachment.count()).toBe(0);
  });

  test("at any depth share one load, which brings the variant records along", async () => {
    const app = await createApp({ provider });
    const cover = await imageFile();
    for (let count = 0; count < 3; count++) {
      const post = await app.prisma.post.create({ data: { cover, user: { create: {} } } });
      await (await post.cover.get()).variant({ resizeToLimit: [5, 5] }).processed();
    }
    await app.storage.drain();
    const users = await app.prisma.user.findMany({ include: { posts: true } });
    const queries = await app.queriesOf(async () => {
      for (const { posts } of users) await (await posts[0].cover.get()).variant({ resizeToLimit: [5, 5] }).processed();
    });
    expect(queries).toHaveLength(2);
  });
});

test("reading rows without their attachments costs no query of the library's", async () => {
  const { app, prisma } = await withAuthor();
  expect(await app.queriesOf(() => prisma.user.findMany())).toHaveLength(1);
  expect(await app.queriesOf(() => prisma.user.count())).toHaveLength(1);
});

test("a handle belongs to the key that its row came with", async () => {
  const { prisma } = await withAuthor();
  const user = await prisma.user.findFirst();
  user.id = "changed for an API";
  expect(await textOf(user.avatar)).toBe("avatar");
});

test("the caller's arguments are left as they were", async () => {
  const { prisma, where } = await withAuthor();
  const args = Object.freeze({
    where,
    data: Object.freeze({ avatar: textFile("a") }),
    select: Object.freeze({ avatar: true }),
  });
  expect(await textOf((await prisma.user.update(args)).avatar)).toBe("a");
  expect(Object.keys(args.select)).toEqual(["avatar"]);
});

test("the client's own omit option may hide the key", async () => {
  const app = await createApp({ clientOptions: { omit: { user: { id: true } } } });
  const user = await app.prisma.user.create({ data: { avatar: textFile("a") } });
  expect(["id" in user, await textOf(user.avatar)]).toEqual([false, "a"]);
});

test("extensions before and after this one keep working, on writes with files too", async () => {
  const stamping = (field, value) => ({
    query: { user: { create: ({ args, query }) => query({ ...args, data: { ...args.data, [field]: value } }) } },
  });
  const app = await createApp({
    before: (client) => client.$extends(stamping("age", 36)).$extends({ client: { $hello: () => "hello" } }),
  });
  const prisma = app.prisma
    .$extends(stamping("name", "Ada"))
    .$extends({ result: { user: { label: { needs: { id: true }, compute: ({ id }) => `#${id}` } } } });
  const user = await prisma.$transaction((tx) => tx.user.create({ data: { avatar: textFile("a") } }));
  expect(user).toMatchObject({ age: 36, name: "Ada", label: `#${user.id}` });
  expect([prisma.$hello(), await textOf(user.avatar)]).toEqual(["hello", "a"]);
  const selected = await prisma.user.findFirst({ select: { label: true, avatar: true } });
  expect([selected.label, await textOf(selected.avatar)]).toEqual([user.label, "a"]);
  expect((await prisma.$storage.serialize(user)).avatar.filename).toBe("a.txt");
});

test("computed fields reach a list and nested rows, from an earlier extension and from a late one", async () => {
  const labelled = { result: { user: { label: { needs: { id: true }, compute: ({ id }) => `#${id}` } } } };
  const early = await createApp({ before: (client) => client.$extends(labelled) });
  const plain = await createApp({ beside: early });
  const { id } = await plain.prisma.user.create({ data: { posts: { create: {} } } });
  expect((await plain.prisma.user.findMany())[0].label).toBeUndefined();
  for (const prisma of [early.prisma, plain.prisma.$extends((client) => client.$extends(labelled))]) {
    expect((await prisma.user.findMany())[0].label).toBe(`#${id}`);
    expect((await prisma.post.findFirst({ include: { user: true } })).user.label).toBe(`#${id}`);
  }
});

test("an extension that wraps each call in an array transaction, or writes beside it, joins a write with a file", async () => {
  const app = await createApp();
  const prisma = app.prisma.$extends({
    query: {
      user: {
        async $allOperations({ args, query }) {
          const [, result] = await app.prisma.$transaction([app.prisma.$queryRaw`SELECT 1`, query(args)]);
          await app.prisma.message.create({ data: { text: "audit" } });
          return result;
        },
      },
    },
  });
  const user = await prisma.user.create({ data: { avatar: textFile("a") } });
  expect(await textOf(user.avatar)).toBe("a");
  await prisma.user.delete({ where: { id: user.id } });
  await app.expectTidy();
  expect([await app.bare.message.count(), app.files()]).toEqual([2, []]);
});
