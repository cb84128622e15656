import { createHmac, hkdfSync } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { losing } from "../jobs/queues.ts";
import { createApp, imageFile, onEachDatabase, SECRET, shapeOf, textFile, textOf } from "../support/app.ts";

const ask = (app, url) => app.storage.fetch(new Request(new URL(url, app.origin)));

async function costOf(app, url, status) {
  return (await app.queriesOf(async () => expect((await ask(app, url)).status).toBe(status))).length;
}

/** Users whose avatars have different widths and finished thumbnails, none of which has been requested yet. */
async function withUsers(provider, count) {
  const app = await createApp({ provider, config: { cache: { ttl: 600 } } });
  const avatars = [];
  for (let n = 0; n < count; n++) {
    const user = await app.prisma.user.create({ data: { avatar: await imageFile({ width: 10 + n, height: 10 }) } });
    avatars.push(await user.avatar.get());
    await avatars[n].variant("thumb").processed();
  }
  await app.storage.drain();
  return { app, avatars };
}

onEachDatabase("query counts", (provider) => {
  test("a redirect, a variant's redirect and a proxied file cost one query cold, and none warm", async () => {
    const { app, avatars } = await withUsers(provider, 3);
    const requests = [
      [avatars[0].url(), 302],
      [avatars[1].variant("thumb").url(), 302],
      [avatars[2].url({ mode: "proxy" }), 200],
    ];
    for (const [url, status] of requests) {
      expect([await costOf(app, url, status), await costOf(app, url, status)]).toEqual([1, 0]);
    }
    expect(await costOf(app, avatars[0].variant("thumb").url(), 302)).toBe(0);
  });

  test("cold requests that arrive together share one query, and each gets its own answer", async () => {
    const { app, avatars } = await withUsers(provider, 4);
    const gone = await app.storage.upload(textFile("gone"));
    await gone.purge();
    await app.storage.drain();
    const thumbnails = avatars.map((avatar) => avatar.variant("thumb").url({ mode: "proxy" }));
    const image = (await avatars[1].variant("thumb").processed()).url({ mode: "proxy" });
    let answers;
    const queries = await app.queriesOf(async () => {
      answers = await Promise.all([gone.url(), ...thumbnails, thumbnails[0], image].map((url) => ask(app, url)));
    });
    expect(queries).toHaveLength(1);
    expect(answers.shift().status).toBe(404);
    expect((await Promise.all(answers.map(shapeOf))).map(({ width }) => width)).toEqual([10, 11, 12, 13, 10, 11]);
  });

  test("a list of thumbnail URLs costs three queries, however long it is", async () => {
    const { app } = await withUsers(provider, 5);
    for (const take of [1, 5]) {
      const queries = await app.queriesOf(async () => {
        for (const { avatar } of await app.prisma.user.findMany({ take })) await avatar.url({ variant: "thumb" });
      });
      expect(queries).toHaveLength(3);
    }
  });
});

test("on SQLite, a first file, one more in a list and a new variant's record take two inserts and no transaction", async () => {
  const app = await createApp({ config: { queue: losing() } });
  const [user, message] = [await app.prisma.user.create({ data: {} }), await app.prisma.message.create({ data: {} })];
  const verbsOf = async (work) => (await app.queriesOf(work)).map((query) => query.split(" ")[0]);
  const image = await imageFile();
  await message.images.attach(textFile("first"));
  expect(await verbsOf(() => message.images.attach(textFile("second")))).toEqual(["INSERT", "INSERT"]);
  expect(await verbsOf(() => user.avatar.attach(image))).toEqual(["INSERT", "INSERT"]);
  const thumb = (await user.avatar.get()).variant("thumb");
  expect(await verbsOf(() => thumb.processed())).toEqual(["SELECT", "INSERT", "INSERT"]);
  expect(await textOf(message.images)).toEqual(["first", "second"]);
  await app.expectTidy();
});

test("hundreds of cold requests at once are loaded a hundred to a query", async () => {
  const app = await createApp();
  const urls = [];
  for (let n = 0; n < 120; n++) urls.push((await app.storage.upload(textFile(`${n}`))).url({ mode: "proxy" }));
  await app.storage.drain();
  const queries = await app.queriesOf(async () => {
    const texts = await Promise.all(urls.map(async (url) => (await ask(app, url)).text()));
    expect(texts).toEqual(urls.map((_, n) => `${n}`));
  });
  expect(queries).toHaveLength(2);
});

test.each(["'2024-02-03T04:05:06.000+00:00'", "'2024-02-03 04:05:06'", "1706933106000"])(
  "a time that SQLite holds as %s is read as the same moment",
  async (stored) => {
    const { prisma, bare, storage } = await createApp();
    await prisma.user.create({ data: { avatar: textFile("a") } });
    await storage.drain();
    await bare.$executeRawUnsafe(`UPDATE storage_blobs SET created_at = ${stored}`);
    const { blob } = await (await prisma.user.findFirst()).avatar.get();
    expect(blob.createdAt).toEqual(new Date("2024-02-03T04:05:06Z"));
  },
);

test("a URL's signature is the standard HMAC, for a short token and for a long one", async () => {
  const app = await createApp({ config: { sanitizeFilename: (name) => name } });
  const blob = await app.storage.upload(textFile("a"));
  const key = Buffer.from(hkdfSync("sha256", SECRET, "", "prisma-attached tokens", 32));
  const signsAsStandard = (length) => {
    const token = blob.url({ filename: "é".repeat(length) }).split("/")[4];
    const signature = createHmac("sha256", key)
      .update(`${token.slice(0, -24)}/`)
      .digest("base64url");
    expect(token.slice(-22)).toBe(signature.slice(0, 22));
  };
  fc.assert(fc.property(fc.integer({ min: 0, max: 1500 }), signsAsStandard), { seed: 7 });
});
