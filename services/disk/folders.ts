import { closeSync } from "node:fs";
import { chmod, mkdir, rmdir } from "node:fs/promises";
import { dirname } from "node:path";
import { hasErrno } from "../../src/contracts/errno.ts";
import { fsync, open } from "./descriptors.ts";
import type { Store } from "./layout.ts";

/** Makes a folder and its missing parents. Gives the folders that gained an entry by it, and so need a sync. */
export async function makeFolder(store: Store, path: string): Promise<string[]> {
  const mode = store.permissions.folder;
  const first = await mkdir(path, { recursive: true, mode });
  if (first === undefined) return [];
  const made = [path];
  for (let folder = path; folder.length > first.length; made.push(folder)) folder = dirname(folder);
  if (mode !== undefined) await Promise.all(made.map((folder) => chmod(folder, mode)));
  return made.map((folder) => dirname(folder));
}

/** Makes a folder's entries survive a loss of power. */
export async function syncFolder(path: string): Promise<void> {
  try {
    const folder = await open(path, "r");
    await fsync(folder).finally(() => closeSync(folder));
  } catch (error) {
    // Windows and some network file systems cannot sync a folder; and a deletion may just have removed it.
    if (!hasErrno(error, "EISDIR", "EPERM", "EACCES", "EINVAL", "ENOTSUP", "ENOSYS", "ENOENT")) throw error;
  }
}

/** Removes the empty folders above a file, up to the root. */
export async function pruneFolders(store: Store, file: string): Promise<void> {
  try {
    for (let folder = dirname(file); folder.length > store.root.length; folder = dirname(folder)) await rmdir(folder);
  } catch {
    // This one holds something else, so those above it do too.
  }
}
