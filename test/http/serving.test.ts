import { once } from "node:events";
import { rmSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { parse } from "content-disposition";
import fc from "fast-check";
import { fromBytes, hasOneAttached } from "prisma-attached";
import { afterEach, describe, expect, test, vi } from "vitest";
import { createApp, imageFile, SECRET, shapeOf, textFile } from "../support/app.ts";

const PROXY = { mode: "proxy" };
const maxAge = (response) => Number(/max-age=(\d+)/.exec(response.headers.get("cache-control"))[1]);
const later = (seconds) => vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + seconds * 1000 });

afterEach(() => vi.useRealTimers());

describe.each(["middleware", "fetch"])("through storage.%s", (adapter) => {
  async function start(config, models) {
    const app = await createApp({ config, models });
    const ask = (url, init) =>
      adapter === "fetch"
        ? app.storage.fetch(new Request(new URL(url, app.origin), init))
        : app.get(url, { ...init, redirect: "manual" });
    const follow = async (url, init) => {
      const response = await ask(url, init);
      return response.status === 302 ? ask(response.headers.get("location"), init) : response;
    };
    const digits = await app.storage.upload(fromBytes("0123456789", { filename: "digits.txt" }));
    return { app, ask, follow, digits };
  }

  test("a file comes with its type, length and nosniff, by redirect or by proxy, and HEAD has no body", async () => {
    const { ask, follow, digits } = await start();
    expect((await ask(digits.url())).status).toBe(302);
    for (const url of [digits.url(), digits.url(PROXY), await digits.serviceUrl()]) {
      for (const [method, body] of [
        ["GET", "0123456789"],
        ["HEAD", ""],
      ]) {
        const response = await follow(url, { method });
        expect([response.status, await response.text()]).toEqual([200, body]);
        expect(Object.fromEntries(response.headers)).toMatchObject({
          "content-type": "text/plain",
          "content-length": "10",
          "accept-ranges": "bytes",
          "x-content-type-options": "nosniff",
        });
      }
      expect((await ask(url, { method: "DELETE" })).status).toBe(405);
    }
  });

  test("an empty file is served", async () => {
    const { app, follow } = await start();
    const response = await follow((await app.storage.upload(fromBytes("", { filename: "empty.txt" }))).url());
    expect([response.status, await response.text()]).toEqual([200, ""]);
  });

  test.each([
    ["bytes=0-1", 206, "01", "bytes 0-1/10"],
    ["bytes=7-", 206, "789", "bytes 7-9/10"],
    ["bytes=-2", 206, "89", "bytes 8-9/10"],
    ["bytes=-50", 206, "0123456789", "bytes 0-9/10"],
    ["bytes=8-99", 206, "89", "bytes 8-9/10"],
    ["bytes=10-", 416, "Range Not Satisfiable", "bytes */10"],
    ["bytes=0-1,5-6", 200, "0123456789", null],
    ["lines=1-2", 200, "0123456789", null],
    ["bytes=x", 200, "0123456789", null],
  ])("Range: %s gives %i", async (range, status, body, contentRange) => {
    const { follow, digits } = await start();
    for (const url of [digits.url(), digits.url(PROXY)]) {
      const response = await follow(url, { headers: { range } });
      expect([response.status, await response.text(), response.headers.get("content-range")]).toEqual([
        status,
        body,
        contentRange,
      ]);
      expect(response.headers.get("content-length")).toBe(String(body.length));
    }
  });

  test("a copy that is still good gets a 304, and a range of an outdated one the whole file", async () => {
    const { ask, digits } = await start();
    const { headers } = await ask(digits.url(PROXY));
    const status = async (conditions) => (await ask(digits.url(PROXY), { headers: conditions })).status;
    expect(await status({ "if-none-match": `"other", W/${headers.get("etag")}` })).toBe(304);
    expect(await status({ "if-modified-since": headers.get("last-modified") })).toBe(304);
    expect(await status({ "if-none-match": '"other"', "if-modified-since": headers.get("last-modified") })).toBe(200);
    expect(await status({ range: "bytes=0-1", "if-range": headers.get("etag") })).toBe(206);
    expect(await status({ range: "bytes=0-1", "if-range": '"other"' })).toBe(200);
  });

  test("a changed, expired or wrong-purpose token, and a purged blob, are the same 404", async () => {
    const { app, ask, digits } = await start();
    const image = await app.storage.upload(await imageFile());
    const [, , , , variantToken, variation] = image
      .variant({ resizeToLimit: [9, 9] })
      .url()
      .split("/");
    const otherVariation = image
      .variant({ resizeToLimit: [900, 900] })
      .url()
      .split("/")[5];
    const token = digits.url().split("/")[4];
    const purged = await app.storage.upload(textFile("a"));
    expect((await ask(purged.url())).status).toBe(302);
    await purged.purge();
    const expiring = digits.url({ expiresIn: 60 });
    expect((await ask(expiring)).status).toBe(302);
    later(61);
    for (const url of [
      expiring,
      purged.url(),
      `/storage/blobs/redirect/${token.slice(0, -1)}/a`,
      `/storage/blobs/redirect/${digits.signedId}/a`,
      `/storage/blobs/redirect/${variantToken}/a`,
      "/storage/blobs/redirect/%E0%A4%A/a",
      "/storage/blobs",
      `/storage/blobs/other/${token}/a`,
      `/storage/files/${token}/a`,
      `/storage/representations/redirect/${token}/${variation}/a`,
      `/storage/representations/redirect/${variantToken}/${otherVariation}/a`,
    ]) {
      const response = await ask(url);
      expect([url, response.status, await response.text()]).toEqual([url, 404, "Not Found"]);
    }
  });

  test("a redirect may be cached for less than its target has left, and no answer past its URL's expiry", async () => {
    const { ask, digits } = await start({ urls: { serviceExpiresIn: 60 } });
    for (let step = 0; step < 8; step++) {
      const redirect = await ask(digits.url());
      expect(maxAge(redirect)).toBeLessThan(60);
      later(maxAge(redirect));
      expect((await ask(redirect.headers.get("location"))).status).toBe(200);
      later(step === 7 ? 61 : 3);
      if (step === 7) expect((await ask(redirect.headers.get("location"))).status).toBe(404);
    }
    expect((await ask(digits.url(PROXY))).headers.get("cache-control")).toBe("public, max-age=31536000");
    expect(maxAge(await ask(digits.url({ ...PROXY, expiresIn: 20 })))).toBeLessThanOrEqual(20);
    const brief = await ask(digits.url({ expiresIn: 5 }));
    later(6);
    expect((await ask(brief.headers.get("location"))).status).toBe(404);
  });

  test("authorize is asked on every request, about the original and its owners, and nothing it guards is public", async () => {
    const asked = [];
    const authorize = async ({ request, native, blob, attachments }) => {
      asked.push([blob.filename, native.method]);
      return (await attachments()).some((attachment) => attachment.recordId === request.headers.get("x-user"));
    };
    const { app, ask, follow } = await start({ authorize });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    const avatar = await user.avatar.get();
    const thumb = avatar.variant({ resizeToLimit: [9, 9], format: "webp" });
    expect((await ask(thumb.url())).status).toBe(403);
    expect((await app.counts()).variants).toBe(0);

    const owner = { headers: { "x-user": String(user.id) } };
    for (const url of [
      avatar.url(),
      avatar.url(PROXY),
      thumb.url(),
      thumb.url(PROXY),
      (await thumb.processed()).url(),
    ]) {
      asked.length = 0;
      expect((await ask(url, owner)).headers.get("cache-control")).toBe("private, no-cache");
      const response = await follow(url, owner);
      expect([response.status, response.headers.get("cache-control")]).toEqual([
        200,
        expect.stringMatching(/^private/),
      ]);
      expect((await ask(url, { headers: { "if-none-match": response.headers.get("etag") } })).status).toBe(403);
      expect(asked).toEqual(Array(3).fill(["image.png", "GET"]));
    }
  });

  test("an authorize that throws is a 500 that tells the client nothing", async () => {
    const { app, ask, digits } = await start({ authorize: () => Promise.reject(new Error("session store is down")) });
    const response = await ask(digits.url());
    expect([response.status, await response.text()]).toEqual([500, "Internal Server Error"]);
    expect(app.logs).toMatchObject([{ level: "error", err: { message: "session store is down" } }]);
  });

  test("HTML, SVG, XML and scripts are never shown inline, unless they are spelled out", async () => {
    const sources = {
      "a.html": "<!doctype html><script>1</script>",
      "a.svg": '<svg xmlns="http://www.w3.org/2000/svg"/>',
      "a.xml": '<?xml version="1.0"?><a/>',
      "a.js": "alert(1)",
    };
    const headersOf = async ({ app, follow }, filename) =>
      (
        await follow(
          (await app.storage.upload(fromBytes(sources[filename], { filename }))).url({ disposition: "inline" }),
        )
      ).headers;
    const wildcards = await start({ urls: { inlineTypes: ["image/*", "text/*", "application/*"] } });
    for (const site of [await start(), wildcards]) {
      for (const filename of Object.keys(sources)) {
        const headers = await headersOf(site, filename);
        expect(headers.get("content-disposition")).toMatch(/^attachment/);
        expect(headers.get("content-type")).toBe(filename === "a.svg" ? "image/svg+xml" : "application/octet-stream");
      }
    }
    const allowed = await headersOf(await start({ urls: { inlineTypes: ["image/svg+xml"] } }), "a.svg");
    expect([allowed.get("content-disposition"), allowed.get("content-security-policy")]).toEqual([
      expect.stringMatching(/^inline/),
      expect.stringContaining("sandbox"),
    ]);
  });

  test("the disposition and the name come from the URL's options, then from the declaration", async () => {
    const { app, follow } = await start({}, { User: { avatar: hasOneAttached({ disposition: "attachment" }) } });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    const disposition = async (url) => parse((await follow(await url)).headers.get("content-disposition"));
    expect(await disposition(user.avatar.url())).toMatchObject({
      type: "attachment",
      parameters: { filename: "image.png" },
    });
    const renamed = user.avatar.url({ disposition: "inline", filename: "Ада.png" });
    expect(await disposition(renamed)).toMatchObject({ type: "inline", parameters: { filename: "Ада.png" } });
    const webp = (await user.avatar.get()).variant({ format: "webp" }).url();
    expect(await disposition(webp)).toMatchObject({ type: "attachment", parameters: { filename: "image.webp" } });
  });

  test("any name downloads under the name that was stored", async () => {
    const { app, follow } = await start();
    const examples = ['say "hi"; 100%41.txt', "履歴書 #1?.txt", "it's (1) 🎉.txt", "a\r\nSet-Cookie: b.txt", ".."].map(
      (name) => [name],
    );
    const property = fc.asyncProperty(fc.string({ unit: "grapheme", maxLength: 30 }), async (filename) => {
      const blob = await app.storage.upload(fromBytes("a", { filename }));
      expect(blob.url()).toMatch(/^[\w/.%~-]+$/);
      const response = await follow(blob.url());
      expect(parse(response.headers.get("content-disposition")).parameters.filename).toBe(blob.filename);
    });
    await fc.assert(property, { seed: 2, numRuns: 30, examples });
  });

  test("a row whose file is missing is a 404", async () => {
    const { app, follow, digits } = await start();
    rmSync(join(app.root, app.files()[0]));
    for (const url of [digits.url(), digits.url(PROXY)]) expect((await follow(url)).status).toBe(404);
  });
});

test("any range of a file gives exactly its bytes, or a 416", async () => {
  const app = await createApp();
  const bytes = Buffer.from(Array.from({ length: 300 }, (_, index) => index));
  const url = (await app.storage.upload(fromBytes(bytes))).url(PROXY);
  const property = fc.asyncProperty(fc.nat(400), fc.option(fc.nat(400)), async (start, length) => {
    const end = length === null ? "" : start + length;
    const response = await app.get(url, { headers: { range: `bytes=${start}-${end}` } });
    expect(response.status).toBe(start < 300 ? 206 : 416);
    if (start < 300)
      expect(Buffer.from(await response.arrayBuffer())).toEqual(bytes.subarray(start, end === "" ? 300 : end + 1));
  });
  await fc.assert(property, { seed: 3, numRuns: 60 });
});

test("no change to one character of a token or a signed id is accepted", async () => {
  const app = await createApp();
  const blob = await app.storage.upload(textFile("a"));
  const token = blob.url().split("/")[4];
  const changed = (text, place, letter) =>
    text.slice(0, place % text.length) + letter + text.slice((place % text.length) + 1);
  const property = fc.asyncProperty(fc.nat(), fc.constantFrom(..."AQgw09_-=é", "", "aa"), async (place, letter) => {
    const [forged, forgedId] = [changed(token, place, letter), changed(blob.signedId, place, letter)];
    if (forged !== token) expect((await app.get(`/storage/blobs/proxy/${forged}/a`)).status).toBe(404);
    if (forgedId !== blob.signedId) expect(await app.storage.findSigned(forgedId)).toBeNull();
  });
  await fc.assert(property, { seed: 4, numRuns: 200 });
});

test("after a new secret is put in front, old URLs work and no variant is made again", async () => {
  const before = await createApp();
  const user = await before.prisma.user.create({ data: { avatar: await imageFile() } });
  const oldUrl = await user.avatar.url({ variant: "thumb" });
  await shapeOf(await before.get(oldUrl));

  const after = await createApp({ beside: before, config: { secret: ["a new secret", SECRET] } });
  after.storage.on("transform", () => expect.fail("made again"));
  const newUrl = await (await after.prisma.user.findFirst()).avatar.url({ variant: "thumb" });
  for (const url of [oldUrl, newUrl]) expect(await shapeOf(await after.get(url))).toMatchObject({ width: 100 });
  expect([(await before.get(newUrl)).status, (await after.counts()).variants, after.logs]).toEqual([404, 1, []]);
});

test("host and basePath shape the URLs", async () => {
  const host = (blob) => (blob.contentType === "text/plain" ? "https://cdn.example/" : undefined);
  const app = await createApp({ config: { urls: { host, basePath: "/files/" } } });
  const [text, image] = [await app.storage.upload(textFile("a")), await app.storage.upload(await imageFile())];
  expect(text.url()).toMatch(/^https:\/\/cdn.example\/files\/blobs\/redirect\/[\w-]+\/a.txt$/);
  expect(text.url({ host: "http://other.example" })).toMatch(/^http:\/\/other.example\/files\//);
  expect((await app.get(image.url())).status).toBe(200);
});

test("with routes: false nothing is mounted, and respond serves from the application's own routes", async () => {
  const app = await createApp({ config: { routes: false } });
  const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
  const avatar = await user.avatar.get();
  expect((await app.get(avatar.url())).status).toBe(404);

  const respond = (file, options, init) =>
    app.storage.respond(new Request("http://app.example/me", init), file, options);
  expect(await shapeOf(await respond(avatar.variant("thumb")))).toMatchObject({ width: 100 });
  expect((await respond(user.avatar, { mode: "redirect" })).status).toBe(200);
  expect((await respond(null)).status).toBe(404);
  const part = await respond(avatar.blob, { disposition: "attachment" }, { headers: { range: "bytes=1-3" } });
  expect([await part.text(), part.headers.get("cache-control")]).toEqual(["PNG", "private, no-cache, no-transform"]);

  app.server
    .removeAllListeners("request")
    .on("request", (request, response) => app.storage.respond(request, avatar, { response }));
  expect(await shapeOf(await app.get("/me"))).toMatchObject({ width: 400 });
});

test("the middleware passes on what is not its own", async () => {
  const app = await createApp();
  app.server.removeAllListeners("request").on("request", (request, response) => {
    app.storage.middleware(request, response, () => response.end("the application"));
  });
  for (const path of ["/", "/storage", "/storage/settings", "/storageblobs/a"])
    expect(await (await app.get(path)).text()).toBe("the application");
});

test("a download that has stalled holds no database connection", async () => {
  const app = await createApp();
  const blob = await app.storage.upload(fromBytes(Buffer.alloc(30_000_000)));
  const [response] = await once(get(app.origin + blob.url(PROXY)), "response");
  // SQLite has one connection, so this write would wait for a download that held it.
  await app.prisma.$transaction((tx) => tx.user.create({ data: { avatar: textFile("a") } }));
  let length = 0;
  for await (const chunk of response) length += chunk.length;
  expect(length).toBe(30_000_000);
});

test("a variant that a record holds as its own file is authorized by that record", async () => {
  const authorize = async ({ attachments }) => (await attachments()).some(({ recordType }) => recordType === "User");
  const app = await createApp({ config: { authorize } });
  const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
  const cover = await (await user.avatar.get()).variant("thumb").processed();
  expect((await app.get(cover.url())).status).toBe(200);
  await app.prisma.post.create({ data: { cover } });
  expect((await app.get(cover.url())).status).toBe(403);
});

test("a logger that lacks a level breaks no answer", async () => {
  const app = await createApp({ config: { logger: { error: () => {} } } });
  const blob = await app.storage.upload(textFile("a"));
  rmSync(join(app.root, app.files()[0]));
  expect((await app.get(blob.url())).status).toBe(404);
});
