import { randomUUID } from "node:crypto";
import { join } from "node:path";
import type { Identity } from "../shared/failures.ts";
import { checkKey, invalidKey, keyProblem } from "../shared/keys.ts";

/** The modes of new files and folders, such as `0o640` and `0o750`. The umask does not narrow them. */
export interface DiskPermissions {
  file?: number | undefined;
  folder?: number | undefined;
}

/** One disk service. `root` is absolute. */
export interface Store extends Identity {
  readonly root: string;
  permissions: DiskPermissions;
}

/** The folders above a key: its first two characters and its next two, counted as Ruby counts them. */
export function shardsOf(key: string): string[] {
  const characters = Array.from(key.slice(0, 8));
  return [characters.slice(0, 2), characters.slice(2, 4)]
    .map((pair) => pair.join("").replace("/", ""))
    .filter((shard) => shard !== "" && shard !== ".");
}

export function pathOf(store: Store, key: string): string {
  const shards = shardsOf(checkKey(store, key));
  if (shards.includes("..")) throw invalidKey(store, key, 'its folder on disk would be named ".."');
  return join(store.root, ...shards, key);
}

/** The key of the file at these names below the root. A file that is not where a key would put it has none. */
export function keyAt(names: readonly string[]): string | undefined {
  for (const depth of [2, 1]) {
    const key = names.slice(depth).join("/");
    if (!keyProblem(key) && shardsOf(key).join("/") === names.slice(0, depth).join("/")) return key;
  }
  return undefined;
}

/** Unfinished files lie directly in the root, where no key leads and one listing finds them all. */
export function temporaryPath(store: Store): string {
  return join(store.root, `.${randomUUID()}.partial`);
}

export function isTemporary(name: string): boolean {
  return /^\.[0-9a-f-]{36}\.partial$/.test(name);
}
