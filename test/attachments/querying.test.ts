import { hasOneAttached } from "prisma-attached";
import { expect, test } from "vitest";
import { createApp, imageFile, onEachDatabase, shapeOf, textFile } from "../support/app.ts";
import { createDatabase } from "../support/databases.ts";
import { seedUsers } from "../support/seed.ts";

const PNG = { contentType: "image/png" };
const ids = (rows) => rows.map((row) => row.id);

onEachDatabase("findManyAttached", (provider) => {
  test("filters, orders and pages across the whole result, with few matches or many", async () => {
    const app = await createApp({ provider });
    await seedUsers(app, 3000);
    const filters = [
      [PNG, (id) => id % 3 !== 0],
      [{ byteSize: { lte: 90 }, NOT: PNG }, (id) => id <= 90 && id % 3 === 0],
    ];
    const pages = [
      {},
      { take: 7 },
      { skip: 12, take: 5 },
      { skip: 1500, take: 20 },
      { skip: 3, take: -4 },
      { take: 0 },
    ];
    for (const [blobWhere, fits] of filters) {
      const args = { where: { name: { not: { endsWith: "7" } } }, orderBy: { age: "desc" } };
      const all = ids(await app.bare.user.findMany({ ...args, orderBy: [args.orderBy, { id: "asc" }] })).filter(fits);
      for (const { skip = 0, take } of pages) {
        const expected = take < 0 ? all.slice(take - skip, -skip) : all.slice(skip, skip + (take ?? all.length));
        expect(ids(await app.prisma.user.findManyAttached("avatar", blobWhere, { ...args, skip, take }))).toEqual(
          expected,
        );
      }
    }
    const after = await app.prisma.user.findManyAttached("avatar", PNG, { cursor: { id: 1000 }, skip: 1, take: 3 });
    expect(ids(after)).toEqual([1001, 1003, 1004]);
    expect((await after[0].avatar.get()).contentType).toBe("image/png");
  });

  test("gives a record once, however many of its files fit", async () => {
    const { prisma } = await createApp({ provider });
    const message = await prisma.message.create({ data: { images: [textFile("a"), textFile("b")] } });
    await prisma.message.create({ data: { images: [await imageFile()] } });
    expect(ids(await prisma.message.findManyAttached("images", { filename: { endsWith: ".txt" } }))).toEqual([
      message.id,
    ]);
    expect(await prisma.message.findManyAttached("images", { contentType: "video/mp4" })).toEqual([]);
    await expect(prisma.message.findManyAttached("image", {})).rejects.toMatchObject({ code: "UNKNOWN_ATTACHMENT" });
  });
});

test("findManyAttached gives 200,000 matches, and reads only a page of them for take", { timeout: 240_000 }, async ({
  onTestFinished,
}) => {
  const database = await createDatabase("sqlite");
  onTestFinished(database.drop);
  const app = await createApp({ database });
  await seedUsers(app, 200_000);
  const find = (args) =>
    app.prisma.user.findManyAttached("avatar", { serviceName: "local" }, { orderBy: { id: "desc" }, ...args });
  const all = await find({ select: { id: true } });
  expect([all.length, all.every((user, index) => user.id === 200_000 - index)]).toEqual([200_000, true]);
  const queries = await app.queriesOf(async () =>
    expect(ids(await find({ skip: 1, take: 2 }))).toEqual([199_999, 199_998]),
  );
  expect(queries).toHaveLength(4);
});

test("serialize gives plain data, for one row or many, at any depth", async () => {
  const app = await createApp();
  const user = await app.prisma.user.create({
    data: { name: "Ada", avatar: await imageFile(), posts: { create: {} } },
  });
  const message = await app.prisma.message.create({ data: { images: [textFile("a")] } });
  await app.storage.drain();

  const [plain] = await app.storage.serialize(await app.prisma.user.findMany({ include: { posts: true } }));
  expect(JSON.parse(JSON.stringify(plain))).toStrictEqual(plain);
  expect(plain).toMatchObject({ id: user.id, name: "Ada", posts: [{ cover: null }] });
  expect(Object.keys(plain.avatar)).toEqual(["filename", "contentType", "byteSize", "metadata", "url", "variants"]);
  expect(await shapeOf(await app.get(plain.avatar.url))).toMatchObject({ width: 400 });
  expect(await shapeOf(await app.get(plain.avatar.variants.thumb))).toMatchObject({ width: 100 });
  expect((await app.storage.serialize(message)).images).toEqual([
    expect.objectContaining({ filename: "a.txt", variants: {} }),
  ]);
  expect(await app.storage.serialize(null)).toBeNull();
  const at = new Date();
  expect(await app.storage.serialize({ at, big: 1n })).toEqual({ at, big: 1n });
});

test("serialize loads 100 rows at once, and their whole records where a variant has a condition", async () => {
  const variants = { even: { resizeToLimit: [9, 9], if: ({ record }) => record.id % 2 === 0 } };
  const app = await createApp({ models: { User: { avatar: hasOneAttached({ variants }) } } });
  await seedUsers(app, 100);
  const rows = await app.prisma.user.findMany({ select: { avatar: true }, orderBy: { id: "asc" } });
  let plain;
  const queries = await app.queriesOf(async () => {
    plain = await app.storage.serialize(rows);
  });
  expect(queries).toHaveLength(3);
  expect(plain.map((row) => "even" in row.avatar.variants)).toEqual(rows.map((_, index) => index % 2 === 1));
});
