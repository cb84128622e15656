import { constants, copyFile, type FileHandle, link, lstat, open, rename, rm, unlink } from "node:fs/promises";
import { dirname } from "node:path";
import { keyTaken } from "../shared/failures.ts";
import { invalidKey } from "../shared/keys.ts";
import { hasErrno, unlessAbsent } from "./failures.ts";
import { makeFolder, pruneFolders, syncFolder } from "./folders.ts";
import { pathOf, type Store, temporaryPath } from "./layout.ts";

/** Where a new file goes. */
export interface Target {
  key: string;
  exclusive?: boolean | undefined;
}

const BATCH_BYTES = 1024 * 1024;
const BATCH_CHUNKS = 1024;
const FLUSH_BYTES = 64 * 1024 * 1024;
const PLACING_ATTEMPTS = 8;
const NO_HARD_LINKS = ["EPERM", "ENOTSUP", "ENOSYS", "EXDEV", "EMLINK"];

async function writeAll(file: FileHandle, chunks: Uint8Array[], length: number): Promise<void> {
  if (length === 0) return;
  const { bytesWritten } = await file.writev(chunks);
  // A disk that fills up first takes a part; the write of the rest then tells why.
  if (bytesWritten < length) await file.writeFile(Buffer.concat(chunks).subarray(bytesWritten));
}

/**
 * Gathers small chunks into large writes, and receives the next batch while the last is being written. A large file
 * is flushed as it grows, so that little is left for the sync at its end.
 */
async function fill(file: FileHandle, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  let writing: Promise<void> | undefined;
  let flushing: Promise<void> | undefined;
  let unflushed = 0;
  let batch: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    batch.push(chunk);
    length += chunk.byteLength;
    if (length < BATCH_BYTES && batch.length < BATCH_CHUNKS) continue;
    await writing;
    writing = writeAll(file, batch, length);
    writing.catch(() => {});
    unflushed += length;
    batch = [];
    length = 0;
    if (unflushed < FLUSH_BYTES) continue;
    await flushing;
    flushing = file.datasync();
    flushing.catch(() => {});
    unflushed = 0;
  }
  // The system reports a failed write once, so the later sync would not repeat it.
  await flushing;
  await writing;
  await writeAll(file, batch, length);
}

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

/** Makes a file's folder, and syncs those above it. A failure is left for `place` to meet again and explain. */
async function prepareFolder(store: Store, path: string): Promise<boolean> {
  const changed = await makeFolder(store, dirname(path)).catch(() => undefined);
  await Promise.all(changed?.map(syncFolder) ?? []);
  return changed !== undefined;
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

/** Has `create` make a temporary file and `complete` finish it, then syncs it and gives it its name. */
async function publish(
  store: Store,
  target: Target,
  create: (temporary: string) => Promise<FileHandle>,
  complete?: (file: FileHandle) => Promise<void>,
): Promise<void> {
  const path = pathOf(store, target.key);
  const temporary = temporaryPath(store);
  const changed: string[] = [];
  let folder: Promise<boolean> | undefined;
  try {
    const file = await create(temporary).catch(async (error) => {
      if (!hasErrno(error, "ENOENT")) throw error;
      changed.push(...(await makeFolder(store, store.root)));
      return create(temporary);
    });
    try {
      if (store.permissions.file !== undefined) await file.chmod(store.permissions.file);
      await complete?.(file);
      // The folder gets ready while the disk is waited for.
      folder = prepareFolder(store, path);
      folder.catch(() => {});
      await file.sync();
    } finally {
      await file.close();
    }
    changed.push(...(await place(store, temporary, path, target, await folder)));
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    if (await folder?.catch(() => true)) await pruneFolders(store, path);
    throw error;
  }
  await Promise.all(changed.map(syncFolder));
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
function openToSync(path: string): Promise<FileHandle> {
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
