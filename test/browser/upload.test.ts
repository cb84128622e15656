import { rmSync } from "node:fs";
import { expect, test } from "vitest";
import { NOTHING } from "../support/app.ts";
import { useChromium } from "../support/browser.ts";
import { chromium, describeWith } from "../support/needs.ts";
import { chooseAgain, chooseRandom, pathOf } from "./files.ts";
import { answer, chosen, createSite, isComplete, isPut, MB, partOf, until, uploadChosen } from "./site.ts";

describeWith(chromium, "upload()", () => {
  const browser = useChromium();

  async function start(size, { context = undefined, ...options } = {}) {
    const site = await createSite(browser, { context });
    await site.show("<input type=file>", options);
    const checksum = await chooseRandom(site, size);
    const upload = (options = {}, page = site.page) => uploadChosen(page, { url: site.avatarUrl(), ...options });
    const expectArrived = async (result, expected = checksum) => {
      expect(await result).toEqual({ signedId: expect.any(String) });
      expect(await site.checksumOf((await result).signedId)).toBe(expected);
    };
    return { ...site, upload, expectArrived, parts: () => site.requests.map(partOf).filter(Boolean).sort() };
  }

  /** Leaves an upload of three parts with the first two in storage. */
  async function startBroken(prepare = async (_site) => {}) {
    const site = await start(17 * MB);
    await prepare(site);
    const last = site.hold((request) => partOf(request) === 3);
    site.intercept(isPut, (_request, response, pass) => pass(response.on("finish", () => stored++)));
    let stored = 0;
    const result = site.upload({ retries: 0 });
    await last.reached();
    await until(() => stored).toBe(2);
    site.mend();
    site.intercept(isPut, answer(503));
    last.release();
    expect(await result).toMatchObject({ name: "UploadError", code: "SERVER_FAILED", status: 503 });
    site.mend();
    return site;
  }

  test("failures that pass are retried, and progress only rises", async () => {
    const site = await start(17 * MB);
    site.intercept(({ url }) => url.endsWith("multipart"), answer(502), 1);
    site.intercept(isPut, answer(429), 1);
    site.intercept(isPut, answer(400, "<Error><Code>RequestTimeout</Code></Error>"), 1);
    site.intercept(isPut, (request) => request.once("data", () => request.socket.destroy()), 2);
    await site.expectArrived(site.upload());
    const progress = await site.page.evaluate(() => window.progress);
    const loaded = progress.map((step) => step.loaded);
    expect(loaded).toEqual(loaded.toSorted((a, b) => a - b));
    expect(progress.filter(({ percent }) => percent === 100)).toEqual([
      { loaded: 17 * MB, total: 17 * MB, percent: 100 },
    ]);
  });

  test("it waits while the device is offline, without using up its retries", async () => {
    const site = await start(17 * MB, { context: {} });
    const held = site.hold((request) => partOf(request) === 3);
    const result = site.upload({ retries: 0 });
    await held.reached();
    const failed = site.page.waitForEvent("requestfailed");
    await site.page.context().setOffline(true);
    held.release();
    await failed;
    await site.page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 200)));
    await site.page.context().setOffline(false);
    await site.expectArrived(result);
  });

  test("a request that stalls is given up and sent again", async () => {
    const site = await start(1000, { context: {} });
    await site.page.clock.install();
    site.intercept(isPut, () => {}, 1);
    const result = site.upload();
    await until(() => site.page.evaluate(() => window.progress?.at(-1)?.loaded)).toBe(1000);
    await site.page.clock.fastForward(46_000);
    await site.expectArrived(result);
    expect(site.requests.filter(isPut)).toHaveLength(2);
  });

  test.each([1000, 17 * MB])("an expired URL for %i bytes is replaced", async (size) => {
    const site = await start(size);
    site.intercept(isPut, answer(404), 1);
    await site.expectArrived(site.upload());
  });

  test.each([1000, 17 * MB])("%i bytes whose completion's answer is lost are attached once", async (size) => {
    const site = await start(size);
    const { id } = await site.prisma.message.create({ data: {} });
    const loseAnswer = (request, response, pass) => {
      response.end = () => request.socket.destroy();
      pass();
    };
    site.intercept(isComplete, loseAnswer, 2);
    await site.expectArrived(site.upload({ url: site.imagesUrl(id) }));
    expect(await site.counts()).toMatchObject({ blobs: 1, attachments: 1 });
  });

  test("another file of the same name, size and date gets none of the old parts", async () => {
    const site = await startBroken();
    await site.page.reload();
    const other = await chooseRandom(site, 17 * MB);
    await site.expectArrived(site.upload(), other);
    expect(site.parts()).toEqual([1, 2, 3]);
  });

  test("with localStorage and locks blocked, a second call still resumes", async () => {
    const site = await startBroken(({ page }) =>
      page.evaluate(() => {
        const get = () => {
          throw new DOMException("Blocked", "SecurityError");
        };
        Object.defineProperty(window, "localStorage", { get });
        Object.defineProperty(navigator, "locks", { value: undefined });
      }),
    );
    await site.expectArrived(site.upload());
    expect(site.parts()).toEqual([3]);
  });

  test("an upload that the server has cleaned away starts anew", async () => {
    const site = await startBroken();
    expect(await site.storage.purgeUnattached({ olderThan: 0 })).toBe(1);
    await site.expectArrived(site.upload());
    expect(site.parts()).toEqual([1, 2, 3]);
  });

  test("of two tabs with the same file, one can cancel and leave the other whole", async () => {
    const site = await start(17 * MB, { context: {} });
    const tab = await site.page.context().newPage();
    await tab.goto(site.origin);
    await chooseAgain(site, tab);
    const held = site.hold((request) => partOf(request) === 3);
    const first = site.upload();
    await held.reached();
    const second = site.upload({}, tab);
    await held.reached(2);
    await tab.evaluate(() => window.controller.abort());
    expect(await second).toMatchObject({ name: "AbortError" });
    await until(async () => (await site.counts()).blobs).toBe(1);
    held.release();
    await site.expectArrived(first);
  });

  test("cancelling drops the parts and the note of them", async () => {
    const site = await start(17 * MB);
    const held = site.hold(isComplete);
    const result = site.upload();
    await held.reached();
    await site.page.evaluate(() => window.controller.abort());
    expect(await result).toMatchObject({ name: "AbortError" });
    await until(() => site.counts()).toEqual(NOTHING);
    expect(await site.page.evaluate(() => localStorage.length)).toBe(0);
  });

  test("a refusal comes in the server's words, before a byte travels or once the bytes are judged", async () => {
    const site = await start(17 * MB);
    const url = site.coverUrl();
    await site.page.setInputFiles("input", chosen("large.png", Buffer.alloc(2 * MB), "image/png"));
    const message = "File must be smaller than 1 MB";
    expect(await site.upload({ url })).toEqual({ name: "UploadError", code: "REFUSED", status: 413, message });
    expect(site.requests).toHaveLength(1);
    await site.page.setInputFiles("input", chosen("fake.png", "%PDF-1.4 no image", "image/png"));
    expect(await site.upload({ url })).toMatchObject({ code: "REFUSED", status: 415 });
    await until(() => site.counts()).toEqual(NOTHING);
  });

  test("a sign-in page, a missing URL and a deleted file each give a clear error", async () => {
    const site = await start(1000);
    site.intercept(() => true, answer(200, "<h1>Sign in</h1>"), 1);
    expect(await site.upload()).toMatchObject({ code: "UNEXPECTED_ANSWER" });
    expect(await site.upload({ url: "" })).toMatchObject({
      name: "TypeError",
      message: expect.stringContaining("url"),
    });
    const held = site.hold(({ method }) => method === "POST");
    const result = site.upload();
    await held.reached();
    rmSync(pathOf(site));
    held.release();
    expect(await result).toMatchObject({ code: "UNREADABLE" });
  });

  test.each([
    ["with WebAssembly", "default-src 'self' 'wasm-unsafe-eval'"],
    ["where the page's policy forbids WebAssembly", "default-src 'self'"],
  ])("the page runs while a file is hashed %s", async (_how, policy) => {
    const site = await start(15 * MB + 1, { headers: { "Content-Security-Policy": policy } });
    await site.page.evaluate(() => {
      const { port1, port2 } = new MessageChannel();
      const { arrayBuffer } = Blob.prototype;
      let turn = 0;
      port1.onmessage = () => turn++;
      window.reads = [];
      Blob.prototype.arrayBuffer = function () {
        window.reads.push({ size: this.size, turn });
        port2.postMessage(0);
        return arrayBuffer.call(this);
      };
    });
    await site.expectArrived(site.upload());
    const reads = await site.page.evaluate(() => window.reads);
    expect(Math.max(...reads.map(({ size }) => size))).toBeLessThanOrEqual(2 * MB);
    expect(reads.at(-1).turn).toBeGreaterThan(1);
  });
});
