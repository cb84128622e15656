import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../../src/contracts/errors.ts";
import type { ByteRange, FileInfo, Service } from "../../src/contracts/service.ts";
import type { Members } from "./members.ts";

/** Listed keys that are remembered. Past this many, the earlier services are asked instead. */
const REMEMBERED_KEYS = 200_000;
/** How long the mirrors get to say that they hold a file that the primary lacks. */
const PATIENCE_MS = 2000;

/** Takes services off `untried` until one opens the file. It is missing only if every service says so. */
async function openNext(untried: Service[], failures: unknown[], key: string, range?: ByteRange): Promise<Readable> {
  for (let service = untried.shift(); service; service = untried.shift()) {
    try {
      return (await service.get(key, range)).on("error", () => {});
    } catch (error) {
      failures.push(error);
    }
  }
  throw failures.find((error) => !hasCode(error, "FILE_NOT_FOUND")) ?? failures[0];
}

/** Reads from the first service that can. Where a transfer breaks, the next one goes on from the same byte. */
export async function getWithFallback(members: Members, key: string, range?: ByteRange): Promise<Readable> {
  const untried = [...members];
  const failures: unknown[] = [];
  let source = await openNext(untried, failures, key, range);
  let chunks: AsyncIterator<Buffer> = source[Symbol.asyncIterator]();
  let position = range?.start ?? 0;

  async function nextChunk(stream: Readable): Promise<Buffer | null> {
    try {
      const { done, value } = await chunks.next();
      if (done) return null;
      position += value.length;
      return value;
    } catch (error) {
      if (stream.destroyed || position > (range?.end ?? position)) return null;
      failures.push(error);
    }
    source = await openNext(untried, failures, key, { start: position, end: range?.end });
    if (stream.destroyed) source.destroy();
    chunks = source[Symbol.asyncIterator]();
    return nextChunk(stream);
  }

  return new Readable({
    read() {
      nextChunk(this)
        .then((chunk) => this.push(chunk))
        .catch((error) => this.destroy(error));
    },
    destroy(error, done) {
      source.destroy();
      done(error);
    },
  });
}

async function statMirrors(mirrors: readonly Service[], key: string): Promise<FileInfo | null> {
  for (const mirror of mirrors) {
    const info = await mirror.stat(key).catch(() => null);
    if (info) return info;
  }
  return null;
}

/** A new key is looked up before its upload, which a mirror that is down or silent must neither fail nor hold up. */
export async function statWithFallback([primary, ...mirrors]: Members, key: string): Promise<FileInfo | null> {
  const [first] = await Promise.allSettled([primary.stat(key)]);
  if (first.status === "fulfilled") {
    return first.value ?? Promise.race([statMirrors(mirrors, key), sleep(PATIENCE_MS, null, { ref: false })]);
  }
  return (await statMirrors(mirrors, key)) ?? Promise.reject(first.reason);
}

/** Each key once, whichever services hold it. A service that fails is reported after the others were listed. */
export async function* listAll(members: Members, prefix: string | undefined): AsyncGenerator<FileInfo> {
  const seen = new Set<string>();
  const listed: Service[] = [];
  const failures: unknown[] = [];

  async function isNew(key: string): Promise<boolean> {
    if (seen.has(key)) return false;
    if (seen.size < REMEMBERED_KEYS) {
      seen.add(key);
      return true;
    }
    for (const earlier of listed) if (await earlier.stat(key)) return false;
    return true;
  }

  for (const service of members) {
    try {
      for await (const file of service.list(prefix)) if (await isNew(file.key)) yield file;
      listed.push(service);
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}
