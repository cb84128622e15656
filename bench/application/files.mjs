// Work on one large file. Each task runs in a new process, whose memory no earlier work has grown.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { createReadStream, createWriteStream, rmSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { setTimeout } from "node:timers/promises";
import { fromStream } from "prisma-attached";
import { MB, timed, watchMemory } from "./measure.mjs";
import { settings, storage } from "./storage.mjs";

const read = (path) => createReadStream(path, { highWaterMark: MB });
const upload = (path) => storage.upload(fromStream(read(path), { filename: "large.bin" }));

async function checksumOf(stream) {
  const hash = createHash("md5");
  for await (const chunk of stream) hash.update(chunk);
  return hash.digest("base64");
}

/** Loads the code and connects, and lets the memory that starting up needed go, so that none of it hides a rise. */
export async function warmUp() {
  const blob = await upload(settings.photo);
  await blob.download();
  await blob.purge();
  await setTimeout(1000);
  globalThis.gc();
  await setTimeout(200);
}

/** With `andBack`, the memory covers reading the file again. */
export async function store({ path, checksum }, andBack) {
  const addedMemory = watchMemory();
  let blob;
  const ms = await timed(async () => {
    blob = await upload(path);
  });
  const backMs = andBack && (await timed(async () => assert.equal(await checksumOf(await blob.stream()), checksum)));
  const megabytes = addedMemory();
  assert.equal(blob.checksum, checksum);
  await blob.purge();
  return { ms, backMs, megabytes };
}

/** The limit: a stream through MD5 into a synced file. */
export async function storeBare({ path, checksum }) {
  const target = join(settings.folder, "bare.bin");
  const hash = createHash("md5");
  async function* hashed(chunks) {
    for await (const chunk of chunks) {
      hash.update(chunk);
      yield chunk;
    }
  }
  const ms = await timed(() =>
    pipeline(read(path), hashed, createWriteStream(target, { flush: true, highWaterMark: 4 * MB })),
  );
  assert.equal(hash.digest("base64"), checksum);
  rmSync(target);
  return ms;
}

export async function proxyUrlOf({ path }) {
  return (await upload(path)).url({ mode: "proxy" });
}

let addedMemory;

export function startWatching() {
  addedMemory = watchMemory();
}

export function stopWatching() {
  return addedMemory();
}
