import type { Stats } from "node:fs";
import { opendir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { unlessAbsent } from "../../src/contracts/errno.ts";
import type { FileInfo } from "../../src/contracts/service.ts";
import { keyProblem } from "../shared/keys.ts";
import { isTemporary, keyAt, pathOf, type Store, shardsOf } from "./layout.ts";

/** A hard link keeps its source's old time, and would pass for a stray file before its row is committed. */
function storedAt(stats: Stats): Date {
  return stats.nlink > 1 ? stats.ctime : stats.mtime;
}

export async function statFile(store: Store, key: string): Promise<FileInfo | null> {
  const stats = await stat(pathOf(store, key)).catch(unlessAbsent);
  return stats?.isFile() ? { key, byteSize: stats.size, modifiedAt: storedAt(stats) } : null;
}

/** The keys below a folder, of those of its entries whose names begin with `beginning`. */
async function* keysBelow(store: Store, names: string[], beginning = ""): AsyncGenerator<string> {
  const folder = await opendir(join(store.root, ...names), { bufferSize: 256 }).catch(unlessAbsent);
  for await (const entry of folder ?? []) {
    if (!entry.name.startsWith(beginning)) continue;
    const path = [...names, entry.name];
    if (entry.isDirectory()) yield* keysBelow(store, path);
    else {
      const key = keyAt(path);
      if (key !== undefined) yield key;
    }
  }
}

/** Starts at the deepest folder that the prefix decides. */
async function* candidates(store: Store, prefix: string): AsyncGenerator<string> {
  if (keyProblem(`${prefix}x`)) return;
  const shards = shardsOf(prefix);
  if (shards.includes("..")) return;
  if (Array.from(prefix).length < 4) return yield* keysBelow(store, [], shards[0]);
  const folders = prefix.split("/");
  const beginning = folders.pop();
  yield* keysBelow(store, [...shards, ...folders], beginning);
}

export async function* listFiles(store: Store, prefix: string): AsyncGenerator<FileInfo> {
  for await (const key of candidates(store, prefix)) {
    const info = key.startsWith(prefix) ? await statFile(store, key) : null;
    if (info) yield info;
  }
}

export async function sweepTemporaries(store: Store, before: Date, dryRun: boolean): Promise<number> {
  let count = 0;
  for await (const { name } of (await opendir(store.root).catch(unlessAbsent)) ?? []) {
    const path = join(store.root, name);
    const stats = isTemporary(name) ? await stat(path).catch(unlessAbsent) : undefined;
    if (!stats?.isFile() || storedAt(stats) >= before) continue;
    if (!dryRun) await rm(path, { force: true });
    count++;
  }
  return count;
}
