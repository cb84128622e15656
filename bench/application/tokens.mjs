// Floods the middleware with tokens. It is called directly, since sockets would make ten million take too long.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { MB } from "./measure.mjs";
import { prisma, storage } from "./storage.mjs";

function statusOf(url) {
  return new Promise((resolve) => {
    storage.middleware({ method: "GET", url, headers: {} }, { writeHead: resolve, end() {} });
  });
}

function memory() {
  globalThis.gc();
  const { rss, heapUsed } = process.memoryUsage();
  return { rss: rss / MB, heap: heapUsed / MB };
}

/**
 * Every other token is forged. The rest are valid and all different, and every 200th names one of more blobs than
 * the cache holds. Gives the growth in megabytes after the first quarter, by when the cache is full.
 */
export async function flood(count, list) {
  const others = readFileSync(list, "utf8").split("\n");
  const avatar = await (await prisma.user.findFirst()).avatar.get();
  let start;
  for (let n = 0; n < count; n += 2) {
    if (n === count / 4) start = memory();
    if (n % 200 === 0) await setImmediate();
    const url = n % 200 === 0 ? others[(n / 200) % others.length] : avatar.url({ expiresIn: 3600 + n });
    assert.equal(await statusOf(url), 302);
    assert.equal(await statusOf(url.replace("/redirect/", `/redirect/${n}`)), 404);
  }
  const end = memory();
  return { rss: end.rss - start.rss, heap: end.heap - start.heap };
}
