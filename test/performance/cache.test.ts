import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fromBytes } from "prisma-attached";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createApp, imageFile, textFile } from "../support/app.ts";

const statusOf = async (app, url, init = {}) => (await app.get(url, { redirect: "manual", ...init })).status;
const costOf = async (app, url) => (await app.queriesOf(async () => expect(await statusOf(app, url)).toBe(302))).length;

/** Moves both of the process's clocks ahead until the test ends. */
function skip(seconds) {
  for (const clock of [Date, performance]) {
    const now = (vi.isMockFunction(clock.now) ? clock.now.getMockImplementation() : clock.now).bind(clock);
    vi.spyOn(clock, "now").mockImplementation(() => now() + seconds * 1000);
  }
  onTestFinished(() => void vi.restoreAllMocks());
}

describe("a purge", () => {
  test("holds at once in its own process, on every route that was warm", async () => {
    const app = await createApp();
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    const urls = [];
    for (const mode of ["redirect", "proxy"]) {
      urls.push(await user.avatar.url({ mode }), await user.avatar.url({ mode, variant: "thumb" }));
    }
    for (const url of urls.slice()) urls.push((await app.get(url)).url);
    for (const url of urls) expect((await app.get(url)).status).toBe(200);

    await user.avatar.purge();
    for (const url of urls) expect(await statusOf(app, url)).toBe(404);
  });

  test("holds in another process once cache.ttl has passed, and at once for its bytes", async () => {
    const app = await createApp();
    const other = await createApp({ beside: app, config: { cache: { ttl: 600 } } });
    const [redirected, proxied] = [await app.storage.upload(textFile("a")), await app.storage.upload(textFile("b"))];
    expect(await statusOf(other, redirected.url())).toBe(302);
    expect(await statusOf(other, proxied.url({ mode: "proxy" }))).toBe(200);
    await redirected.purge();
    await proxied.purge();

    expect(await statusOf(other, proxied.url({ mode: "proxy" }))).toBe(404);
    skip(400);
    expect(await statusOf(other, redirected.url())).toBe(302);
    skip(201);
    expect(await statusOf(other, redirected.url())).toBe(404);
  });

  test("holds at once everywhere with a cache.ttl of 0", async () => {
    const app = await createApp();
    const other = await createApp({ beside: app, config: { cache: { ttl: 0 } } });
    const blob = await app.storage.upload(textFile("a"));
    expect(await statusOf(other, blob.url())).toBe(302);
    await blob.purge();
    expect(await statusOf(other, blob.url())).toBe(404);
  });
});

describe("the cache", () => {
  test("holds cache.max blobs, and drops the one that was used longest ago", async () => {
    const app = await createApp({ config: { cache: { max: 2, ttl: 600 } } });
    const urls = {};
    for (const name of "abc") urls[name] = (await app.storage.upload(textFile(name))).url();
    await app.storage.drain();
    const costs = [];
    for (const name of "abacab") costs.push(await costOf(app, urls[name]));
    expect(costs).toEqual([1, 1, 0, 1, 0, 1]);
  });

  test("gives no place to forged tokens, to purged blobs, or to more tokens for the same blob", async () => {
    const app = await createApp({ config: { cache: { max: 1, ttl: 600 } } });
    const [blob, gone] = [await app.storage.upload(textFile("a")), await app.storage.upload(textFile("b"))];
    await gone.purge();
    await app.storage.drain();
    await costOf(app, blob.url());

    const queries = await app.queriesOf(async () => {
      for (let n = 0; n < 20; n++) {
        expect(await statusOf(app, blob.url().replace("/redirect/", `/redirect/${n}`))).toBe(404);
        expect(await statusOf(app, gone.url({ expiresIn: -1 - n }))).toBe(404);
        expect(await statusOf(app, blob.url({ filename: `${n}.txt` }))).toBe(302);
      }
    });
    expect(queries).toEqual([]);
    expect(await statusOf(app, gone.url())).toBe(404);
    expect(await costOf(app, blob.url())).toBe(0);
  });
});

describe("a warm request", () => {
  test.each(["redirect", "proxy"])("in %s mode is still put to authorize", async (mode) => {
    const authorize = vi.fn(({ request }) => request.headers.has("x-member"));
    const app = await createApp({ config: { authorize } });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    for (const url of [await user.avatar.url({ mode }), await user.avatar.url({ mode, variant: "thumb" })]) {
      for (const _ of [1, 2]) {
        expect(await statusOf(app, url, { headers: { "x-member": "1" } })).toBe(mode === "proxy" ? 200 : 302);
        expect(await statusOf(app, url)).toBe(403);
      }
    }
    expect(authorize).toHaveBeenCalledTimes(8);
  });

  test("is refused once its URL has expired, though the blob is still cached", async () => {
    const app = await createApp({ config: { cache: { ttl: 3600 } } });
    const blob = await app.storage.upload(textFile("a"));
    await app.storage.drain();
    const url = blob.url({ expiresIn: 600 });
    expect([await costOf(app, url), await costOf(app, url)]).toEqual([1, 0]);
    skip(601);
    expect(await statusOf(app, url)).toBe(404);
    expect(await costOf(app, blob.url())).toBe(0);
  });

  test("gets the name and disposition of its own URL", async () => {
    const app = await createApp();
    const blob = await app.storage.upload(await imageFile({ name: "a.png" }));
    const seen = [];
    for (const options of [{}, { filename: "b.png" }, { filename: "b.png", disposition: "attachment" }, {}]) {
      seen.push((await app.get(blob.url({ mode: "proxy", ...options }))).headers.get("content-disposition"));
    }
    expect(seen.map((header) => header.replaceAll('"', ""))).toEqual([
      "inline; filename=a.png",
      "inline; filename=b.png",
      "attachment; filename=b.png",
      "inline; filename=a.png",
    ]);
  });

  test("never passes off a small file that has shrunk or grown as whole", async () => {
    const app = await createApp();
    const blob = await app.storage.upload(fromBytes("0123456789", { filename: "a.txt" }));
    const path = join(app.root, app.files()[0]);
    const read = async () => {
      const response = await app.get(blob.url({ mode: "proxy" }));
      if (!response.ok) throw new Error(response.statusText);
      return response.text();
    };
    expect(await read()).toBe(readFileSync(path, "utf8"));
    truncateSync(path, 5);
    await expect(read()).rejects.toThrow();
    writeFileSync(path, "0123456789 and more");
    await expect(read()).rejects.toThrow();
  });
});
