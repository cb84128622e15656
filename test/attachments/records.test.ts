import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { expect, test } from "vitest";
import { createApp, defaultModels, NOTHING, onEachDatabase, textFile, textOf } from "../support/app.ts";

const records = { Product: { primaryKey: "sku" }, Order: { primaryKey: ["shop", "number"] } };
const withFile = (...names) => Object.fromEntries(names.map((name) => [name, { file: hasOneAttached() }]));
const orderKey = (shop, number) => ({ shop_number: { shop, number } });

onEachDatabase("a record", (provider) => {
  const start = (models = {}, options = {}) =>
    createApp({
      provider,
      config: { records },
      models: { ...defaultModels(), ...withFile("Profile", "Ledger", "Product", "Order"), ...models },
      ...options,
    });

  test.each([
    ["a uuid", "profile", { user: { create: {} } }, (row) => row.id],
    ["a BigInt", "ledger", { id: 9007199254740993n }, () => "9007199254740993"],
    ["a key of another name", "product", { sku: "A'?\"é 1" }, () => "A'?\"é 1"],
    ["a compound key", "order", { shop: 'a","b', number: 7 }, () => '["a\\",\\"b","7"]'],
  ])("with %s holds, replaces and takes along its file", async (_, model, data, recordId) => {
    const app = await start();
    const row = await app.prisma[model].create({ data: { ...data, file: textFile("first") } });
    await row.file.attach(textFile("second"));
    const [found] = await app.prisma[model].findManyAttached("file", {}, { select: { file: true } });
    expect(Object.keys(found)).toEqual([]);
    expect(await found.file.get()).toMatchObject({ recordId: recordId(row), filename: "second.txt" });
    await app.prisma[model].deleteMany();
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("that is deleted does with each file what dependent says", async () => {
    const User = {
      later: hasOneAttached(),
      now: hasManyAttached({ dependent: "purge" }),
      kept: hasOneAttached({ dependent: "detach" }),
    };
    const app = await start({ User });
    const data = { later: textFile("later"), now: [textFile("now")], kept: textFile("kept") };
    const { id } = await app.prisma.user.create({ data });
    expect(await app.prisma.user.delete({ where: { id }, select: { name: true } })).toEqual({ name: "" });
    expect(await app.bare.blob.count({ where: { filename: "now.txt" } })).toBe(0);
    await app.storage.drain();
    expect(await app.bare.blob.findMany()).toMatchObject([{ filename: "kept.txt" }]);
    expect(await app.counts()).toMatchObject({ attachments: 0, files: 1 });
  });

  test("that deleteMany spares keeps its file", async () => {
    const app = await start();
    for (const age of [1, 2, 3, 4]) await app.prisma.user.create({ data: { age, avatar: textFile(`n${age}`) } });
    expect(await app.prisma.user.deleteMany({ where: { age: { gt: 1 } }, limit: 2 })).toEqual({ count: 2 });
    await app.expectTidy();
    const left = await app.prisma.user.findMany();
    for (const user of left) expect(await textOf(user.avatar)).toBe(`n${user.age}`);
    expect((await app.counts()).files).toBe(2);
  });

  test("that a nested write deletes takes its file along", async () => {
    const app = await start();
    const { id } = await app.prisma.user.create({ data: {} });
    for (const title of ["a", "b"])
      await app.prisma.post.create({ data: { title, userId: id, cover: textFile(title) } });
    await app.prisma.profile.create({ data: { userId: id, file: textFile("profile") } });
    await app.prisma.user.update({
      where: { id },
      data: { posts: { deleteMany: { title: "a" } }, profile: { delete: true } },
    });
    await app.storage.drain();
    expect(await app.bare.blob.findMany()).toMatchObject([{ filename: "b.txt" }]);
  });

  test.each([
    ["create", (prisma, id) => prisma.post.create({ data: { id } })],
    ["createMany", (prisma, id) => prisma.post.createMany({ data: [{ id }] })],
    ["upsert", (prisma, id) => prisma.post.upsert({ where: { id }, create: { id }, update: {} })],
    ["a nested create", (prisma, id) => prisma.user.create({ data: { posts: { create: { id } } } })],
  ])("made by %s with the key of one that a cascade deleted inherits nothing", async (_, create) => {
    const app = await start();
    const post = await app.prisma.post.create({ data: { user: { create: {} }, cover: textFile("private") } });
    await app.prisma.user.deleteMany();
    await create(app.prisma, post.id);
    expect(await (await app.prisma.post.findFirstOrThrow()).cover.get()).toBeNull();
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test.each([
    ["create", (prisma) => prisma.message.create({ data: { images: [textFile("own")] } }), ["own"]],
    ["createMany", (prisma) => prisma.message.createMany({ data: [{ text: "a" }] }), []],
  ])("made by %s after its counter was reset inherits nothing", async (_, create, expected) => {
    const app = await start();
    const reset = {
      sqlite: "DELETE FROM Message",
      postgresql: 'TRUNCATE "Message" RESTART IDENTITY',
      mysql: "TRUNCATE Message",
    };
    await app.bare.$executeRawUnsafe(reset[provider]);
    const { id } = await app.prisma.message.create({ data: { images: [textFile("private")] } });
    await app.bare.$executeRawUnsafe(reset[provider]);
    await create(app.prisma);
    expect(await textOf((await app.prisma.message.findUniqueOrThrow({ where: { id } })).images)).toEqual(expected);
  });

  test("that a create or an upsert only runs into keeps its file", async () => {
    const app = await start();
    const { id } = await app.prisma.post.create({ data: { cover: textFile("kept") } });
    await expect(app.prisma.post.create({ data: { id } })).rejects.toMatchObject({ code: "P2002" });
    const post = await app.prisma.post.upsert({ where: { id }, create: { id, cover: textFile("other") }, update: {} });
    expect(await textOf(post.cover)).toBe("kept");
  });

  test("whose key changes keeps its file", async () => {
    const app = await start();
    const { prisma } = app;
    await prisma.product.create({ data: { sku: "old", file: textFile("product") } });
    expect(await textOf((await prisma.product.update({ where: { sku: "old" }, data: { sku: "new" } })).file)).toBe(
      "product",
    );

    for (const number of [1, 2])
      await prisma.order.create({ data: { shop: "a", number, file: textFile(`n${number}`) } });
    await prisma.order.updateMany({ where: { shop: "a" }, data: { shop: "b", number: { increment: 10 } } });
    expect(await textOf((await prisma.order.findUnique({ where: orderKey("b", 12) })).file)).toBe("n2");
    const moved = await prisma.order.update({
      where: orderKey("b", 11),
      data: { number: 5, file: textFile("swapped") },
    });
    expect(await textOf(moved.file)).toBe("swapped");

    const post = await prisma.post.create({ data: { user: { create: {} }, cover: textFile("post") } });
    const posts = { update: { where: { id: post.id }, data: { id: "renamed" } } };
    await prisma.user.update({ where: { id: post.userId }, data: { posts } });
    expect(await textOf((await prisma.post.findUnique({ where: { id: "renamed" } })).cover)).toBe("post");
    await app.expectTidy();
    expect((await app.counts()).attachments).toBe(4);
  });

  test("whose key is a foreign key keeps its file through connect, or the write is refused", async () => {
    const { prisma } = await createApp({
      provider,
      config: { records: { Profile: { primaryKey: "userId" } } },
      models: withFile("Profile"),
    });
    const [one, two] = [await prisma.user.create({ data: {} }), await prisma.user.create({ data: {} })];
    const { id } = await prisma.profile.create({ data: { userId: one.id, file: textFile("kept") } });
    const moved = await prisma.profile.update({ where: { id }, data: { user: { connect: { id: two.id } } } });
    expect(await moved.file.get()).toMatchObject({ recordId: String(two.id), filename: "kept.txt" });

    const connect = (user) => prisma.user.update({ where: { id: user.id }, data: { profile: { connect: { id } } } });
    await expect(connect(one)).rejects.toMatchObject({ code: "UNSUPPORTED_WRITE" });
    await connect(two);
    expect(await textOf((await prisma.profile.findUnique({ where: { userId: two.id } })).file)).toBe("kept");
  });

  test("of a renamed model keeps its files through recordType", async () => {
    const before = await createApp({ provider, models: withFile("Post") });
    await before.prisma.post.create({ data: { id: "p", file: textFile("kept") } });
    const config = { records: { Product: { primaryKey: "sku", recordType: "Post" } } };
    const after = await createApp({ beside: before, config, models: withFile("Product") });
    await after.bare.product.create({ data: { sku: "p" } });
    expect(await textOf((await after.prisma.product.findFirst()).file)).toBe("kept");
  });

  test("that another extension only marks as deleted keeps its file", async () => {
    const softDelete = (client) =>
      client.$extends({
        query: { user: { delete: ({ args }) => client.user.update({ ...args, data: { name: "deleted" } }) } },
      });
    const app = await start({}, { before: softDelete });
    const { id } = await app.prisma.user.create({ data: { avatar: textFile("kept") } });
    const user = await app.prisma.user.delete({ where: { id } });
    await app.storage.drain();
    expect([user.name, await textOf(user.avatar)]).toEqual(["deleted", "kept"]);
  });
});
