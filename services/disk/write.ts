import { closeSync } from "node:fs";
import { constants, copyFile, link, lstat, rename, rm, unlink } from "node:fs/promises";
import { dirname } from "node:path";
import { hasErrno, unlessAbsent } from "../../src/contracts/errno.ts";
import { keyTaken } from "../shared/failures.ts";
import { invalidKey } from "../shared/keys.ts";
import { close, fchmod, fill, fsync, open } from "./descriptors.ts";
import { makeFolder, pruneFolders, syncFolder } from "./folders.ts";
import { pathOf, type Store, temporaryPath } from "./layout.ts";

/** Where a new file goes. */
export interface Target {
  key: string;
  exclusive?: boolean | undefined;
}

const PLACING_ATTEMPTS = 8;
const NO_HARD_LINKS = ["EPERM", "ENOTSUP", "ENOSYS", "EXDEV", "EMLINK"];

async function moveInto(store: Store, temporary: string, path: string, target: Target): Promise<void> {
  if (!target.exclusive) return rename(temporary, path);
  try {
    await link(temporary, path);
  } catch (error) {
    if (!hasErrno(error, "EEXIST", ...NO_HARD_LINKS)) throw error;
    const occupant = await lstat(path).catch(unlessAbsent);
    if (occupant ? !occupant.isDirectory() : hasErrno(error, "EEXIST")) throw keyTaken(store, target.key);
    // Without hard links, looking first is the best that can be done. On a folder, the rename tells what is wrong.
    return rename(temporary, path);
  }
  await unlink(temporary);
}

/** Gives a finished file its name. Returns the folders that changed. */
async function place(
  store: Store,
  temporary: string,
  path: string,
  target: Target,
  hasFolder: boolean,
): Promise<string[]> {
  const changed = [dirname(path)];
  for (let attempt = 1; ; attempt++) {
    try {
      if (attempt > 1 || !hasFolder) changed.push(...(await makeFolder(store, dirname(path))));
      await moveInto(store, temporary, path, target);
      return changed;
    } catch (error) {
      // A deletion nearby may prune the new folder while it is still empty.
      if (hasErrno(error, "ENOENT", "ENOTDIR") && attempt < PLACING_ATTEMPTS) continue;
      await pruneFolders(store, path);
      if (hasErrno(error, "ENAMETOOLONG"))
        throw invalidKey(store, target.key, "a part of it is too long for a file name");
      if (!hasErrno(error, "EISDIR", "ENOTDIR", "EEXIST")) throw error;
      throw invalidKey(store, target.key, "it and another key need one name for both a file and a folder");
    }
  }
}

/** A file's folder on its way to the disk. */
interface Folder {
  /** False after a failure, which is left for `place` to meet again and explain. */
  made: Promise<boolean>;
  synced: Promise<unknown>;
}

function prepareFolder(store: Store, path: string): Folder {
  const changed = makeFolder(store, dirname(path)).catch(() => undefined);
  const synced = changed.then((above = []) => Promise.all(above.map(syncFolder)));
  synced.catch(() => {});
  return { made: changed.then(Boolean), synced };
}

/** Has `create` make a temporary file and `complete` finish it, then syncs it and gives it its name. */
async function publish(
  store: Store,
  target: Target,
  create: (temporary: string) => Promise<number>,
  complete?: (file: number) => Promise<void>,
): Promise<void> {
  const path = pathOf(store, target.key);
  const temporary = temporaryPath(store);
  const changed: string[] = [];
  let folder: Folder | undefined;
  try {
    const file = await create(temporary).catch(async (error) => {
      if (!hasErrno(error, "ENOENT")) throw error;
      changed.push(...(await makeFolder(store, store.root)));
      return create(temporary);
    });
    try {
      if (store.permissions.file !== undefined) await fchmod(file, store.permissions.file);
      await complete?.(file);
      const synced = fsync(file);
      // The folder gets ready while the disk is waited for.
      folder = prepareFolder(store, path);
      await synced;
    } catch (error) {
      await close(file).catch(() => {});
      throw error;
    }
    closeSync(file);
    changed.push(...(await place(store, temporary, path, target, await folder.made)));
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    if (await folder?.made) await pruneFolders(store, path);
    throw error;
  }
  await Promise.all([folder.synced, ...changed.map(syncFolder)]);
}

export function writeFile(store: Store, target: Target, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  return publish(
    store,
    target,
    (temporary) => open(temporary, "wx", store.permissions.file),
    (file) => fill(file, chunks),
  );
}

/** Windows syncs only a file that is open for writing; elsewhere a read-only file must do too. */
function openToSync(path: string): Promise<number> {
  return open(path, process.platform === "win32" ? "r+" : "r");
}

export function duplicateFile(store: Store, target: Target, source: string): Promise<void> {
  return publish(store, target, async (temporary) => {
    await copyFile(source, temporary, constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE);
    return openToSync(temporary);
  });
}

/**
 * Stores `source` as a hard link. False for a symbolic link or a file with another name, through which the stored
 * file could change, and for a file of another mode than the configured one, which linking would have to change.
 */
export async function linkFile(store: Store, target: Target, source: string): Promise<boolean> {
  const path = pathOf(store, target.key);
  const stats = await lstat(source).catch(() => undefined);
  if (!stats?.isFile() || stats.nlink > 1 || source === path) return false;
  const mode = store.permissions.file;
  if (mode !== undefined && mode !== (stats.mode & 0o7777)) return false;
  try {
    await publish(store, target, async (temporary) => {
      await link(source, temporary);
      return openToSync(temporary);
    });
    return true;
  } catch (error) {
    if (hasErrno(error, ...NO_HARD_LINKS)) return false;
    throw error;
  }
}
