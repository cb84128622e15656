import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { expect, test } from "vitest";
import { failureOf } from "../sources/requests.ts";
import { createApp, onEachDatabase, textFile, textOf } from "../support/app.ts";

const PATIENT = { maxWait: 50_000, timeout: 50_000 };
const refusedFor = (code) => ({ code: "VALIDATION_FAILED", issues: [{ code }] });
const withImages = (validate, provider = "sqlite") =>
  createApp({ provider, models: { Message: { images: hasManyAttached({ validate }) } } });

test("required holds on create, upsert and removal through data, but never against detach or purge", async () => {
  const app = await createApp({ models: { User: { avatar: hasOneAttached({ validate: { required: true } }) } } });
  const { user } = app.prisma;
  const where = { id: 1 };
  for (const avatar of [undefined, "", null, "remove", new File([], "")]) {
    await expect(user.create({ data: { avatar } })).rejects.toMatchObject(refusedFor("required"));
  }
  await expect(user.create({ data: {} })).rejects.toThrow("User.avatar: A file is required.");
  await expect(user.upsert({ where, create: where, update: {} })).rejects.toMatchObject(refusedFor("required"));
  expect(await user.count()).toBe(0);

  await user.upsert({ where, create: { ...where, avatar: textFile("one") }, update: {} });
  await user.upsert({ where, create: where, update: { name: "Ada", avatar: "" } });
  for (const avatar of [null, "remove"]) {
    await expect(user.update({ where, data: { name: "Eve", avatar } })).rejects.toMatchObject(refusedFor("required"));
  }
  const ada = await user.findUnique({ where });
  expect([ada.name, await textOf(ada.avatar)]).toEqual(["Ada", "one"]);

  for (const how of ["detach", "purge", "purgeLater"]) {
    await ada.avatar.attach(textFile(how));
    await ada.avatar[how]();
    expect(await ada.avatar.isAttached()).toBe(false);
  }
  expect(await user.update({ where, data: { name: "Ada L." } })).toMatchObject({ name: "Ada L." });
  expect(await user.createMany({ data: [{ id: 2 }] })).toEqual({ count: 1 });
});

test("a required has-many keeps its last file", async () => {
  const { prisma } = await withImages({ required: true });
  await expect(prisma.message.create({ data: { images: [""] } })).rejects.toMatchObject(refusedFor("required"));
  const message = await prisma.message.create({ data: { images: [textFile("a"), textFile("b")] } });
  const [a, b] = await message.images.all();
  const update = (images) => prisma.message.update({ where: { id: message.id }, data: { images } });
  await update({ remove: a });
  for (const images of [{ remove: b }, []]) await expect(update(images)).rejects.toMatchObject(refusedFor("required"));
  await expect(message.images.set([])).rejects.toMatchObject(refusedFor("required"));
  expect(await textOf((await update({ remove: b, add: textFile("c") })).images)).toEqual(["c"]);
});

test("count and totalSize judge what the record would hold afterwards", async () => {
  const app = await withImages({ count: { min: 2, max: 3 }, totalSize: { max: 6 } });
  const create = (...texts) => app.prisma.message.create({ data: { images: texts.map((text) => textFile(text)) } });
  await expect(create("a")).rejects.toThrow("Too few files: 1; the minimum is 2.");
  const { images } = await create("a", "bb");
  await expect(images.attach(textFile("c"), textFile("d"))).rejects.toThrow("Too many files: 4; the limit is 3.");
  await expect(images.attach(textFile("cccc"))).rejects.toThrow("7 bytes together; the limit is 6 bytes.");
  await expect(images.attach(textFile("ccccccc"))).rejects.toMatchObject({ issues: [{ params: { value: 10 } }] });
  await images.attach(textFile("ccc"));
  const [a, , c] = await images.all();
  await images.attach(a.signedId);
  await images.set([c.signedId, textFile("dd"), a.signedId]);
  expect(await textOf(images)).toEqual(["ccc", "dd", "a"]);
  await app.expectTidy();
});

onEachDatabase("attaches at once", (provider) => {
  const attach = async (client, id, n) =>
    (await client.message.findUnique({ where: { id } })).images.attach(textFile(`file${n}`));
  const ways = {
    handles: attach,
    data: (client, id, n) => client.message.update({ where: { id }, data: { images: { add: textFile(`file${n}`) } } }),
    "users' transactions": (client, id, n) => client.$transaction((tx) => attach(tx, id, n), PATIENT),
  };
  const rules = { count: { max: 3 }, totalSize: { max: 17 } };

  for (const [way, write] of Object.entries(ways)) {
    test.each(Object.keys(rules))(`%s holds for ${way}, on neighbouring records too`, async (rule) => {
      const app = await withImages({ [rule]: rules[rule] }, provider);
      const ids = [];
      for (const _ of [1, 2]) ids.push((await app.prisma.message.create({ data: {} })).id);
      const writes = [1, 2, 3, 4, 5, 6].flatMap((n) => ids.map((id) => write(app.prisma, id, n)));
      const refusals = (await Promise.allSettled(writes)).flatMap((result) => result.reason ?? []);

      expect(refusals).toMatchObject(Array(6).fill(refusedFor(rule)));
      for (const message of await app.prisma.message.findMany()) expect(await message.images.count()).toBe(3);
      await app.expectTidy();
    });
  }

  // SQLite lets nobody write beside an open transaction.
  if (provider === "sqlite") return;
  test("a transaction that began earlier counts the files that came since, gaps or not", async () => {
    const app = await withImages({ count: { max: 2 } }, provider);
    const other = await createApp({ beside: app, models: { Message: { images: hasManyAttached() } } });
    const { id, images } = await other.prisma.message.create({ data: {} });
    const late = app.prisma.$transaction(async (tx) => {
      const message = await tx.message.findUnique({ where: { id } });
      await images.attach(textFile("a"), textFile("b"), textFile("c"));
      await images.purge((await images.all())[0]);
      await message.images.attach(textFile("d"));
    }, PATIENT);
    expect(await failureOf(late)).toMatchObject(refusedFor("count"));
    expect(await textOf((await app.prisma.message.findFirst()).images)).toEqual(["b", "c"]);
    await app.expectTidy();
  });
});
