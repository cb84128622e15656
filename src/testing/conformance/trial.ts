import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { StorageError, type StorageErrorCode } from "../../contracts/errors.ts";
import type { ByteRange, Service } from "../../contracts/service.ts";

/** What one check works with. */
export interface Trial {
  service: Service;
  /** The start of every key of this check. */
  prefix: string;
  /** A key of this check's own, whose file is deleted afterwards. */
  key(name?: string): string;
  largeSize: number;
  manyFiles: number;
}

/** Checks by the sentence that they prove. */
export type Checks = Record<string, (trial: Trial) => Promise<void>>;

export function checksumOf(bytes: Uint8Array): string {
  return createHash("md5").update(bytes).digest("base64");
}

/** The bytes in chunks of an odd size, so that no chunk ends where a part does. */
export function streamOf(bytes: Buffer, failure?: Error): Readable {
  function* chunks(): Generator<Buffer> {
    for (let at = 0; at < bytes.length; at += 65_521) yield bytes.subarray(at, at + 65_521);
    if (failure) throw failure;
  }
  return Readable.from(chunks(), { objectMode: false });
}

export async function assertHolds(service: Service, key: string, expected: Buffer, range?: ByteRange): Promise<void> {
  const actual = Buffer.concat(await (await service.get(key, range)).toArray());
  const subject = range ? `bytes ${range.start}-${range.end ?? ""} of ${key}` : key;
  assert.equal(actual.length, expected.length, `Read ${actual.length} bytes for ${subject}, not ${expected.length}`);
  assert.ok(actual.equals(expected), `Read other bytes for ${subject} than were stored`);
}

export async function assertAbsent(service: Service, key: string): Promise<void> {
  assert.equal(await service.stat(key), null, `A file is left at ${key}`);
}

export async function assertFails(work: () => Promise<unknown>, code: StorageErrorCode): Promise<void> {
  await assert.rejects(work, (error) => {
    assert.ok(error instanceof StorageError, `Expected a StorageError ${code}, got ${String(error)}`);
    assert.equal(error.code, code, `Expected ${code}, got ${error.code}: ${error.message}`);
    return true;
  });
}

export async function assertAccepted(request: Promise<Response>): Promise<Response> {
  const response = await request;
  if (!response.ok) assert.fail(`The service answered ${response.status}: ${await response.text()}`);
  return response;
}

export async function assertRefused(request: Promise<Response>, what: string): Promise<void> {
  const response = await request;
  await response.body?.cancel();
  assert.ok(response.status >= 400 && response.status < 500, `The service answered ${what} with ${response.status}`);
}

export async function keysOf(service: Service, prefix?: string): Promise<string[]> {
  const keys: string[] = [];
  for await (const file of service.list(prefix)) keys.push(file.key);
  return keys.sort();
}

/** Runs `work` for all items, a few at a time. */
export async function forEach<T>(items: readonly T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const queue = items.values();
  await Promise.all(
    Array.from({ length: 8 }, async () => {
      for (const item of queue) await work(item);
    }),
  );
}

/** Names that break careless escaping in a path, a URL, a signature or XML. */
export const AWKWARD_NAMES = [
  "Été  2024 (1).pdf",
  "a+b=c&d;e,f.txt",
  "100% %20 %2F.txt",
  "what?#[x]@$!'~",
  "日本語/😀.png",
  "deep/er/and/deeper/.hidden",
  "two..dots",
];
