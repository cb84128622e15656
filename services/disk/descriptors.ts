/**
 * Calls on plain file descriptors, since a `FileHandle` costs as much as writing a small file. One with nothing left
 * to write is best closed by `closeSync`, which has nothing to wait for.
 */
import * as fs from "node:fs";
import { promisify } from "node:util";

export const open = promisify(fs.open);
export const close = promisify(fs.close);
export const fchmod = promisify(fs.fchmod);
export const fsync = promisify(fs.fsync);
export const fdatasync = promisify(fs.fdatasync);

const writev = promisify(fs.writev);
const writeFile = promisify(fs.writeFile);

const BATCH_BYTES = 1024 * 1024;
const BATCH_CHUNKS = 1024;
const FLUSH_BYTES = 64 * 1024 * 1024;

async function writeAll(file: number, chunks: Uint8Array[], length: number): Promise<void> {
  if (length === 0) return;
  const { bytesWritten } = await writev(file, chunks);
  // A disk that fills up first takes a part; the write of the rest then tells why.
  if (bytesWritten < length) await writeFile(file, Buffer.concat(chunks).subarray(bytesWritten));
}

/**
 * Gathers small chunks into large writes, and receives the next batch while the last is being written. A large file
 * is flushed as it grows, so that little is left for the sync at its end.
 */
export async function fill(file: number, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  let writing: Promise<void> | undefined;
  let flushing: Promise<void> | undefined;
  let unflushed = 0;
  let batch: Uint8Array[] = [];
  let length = 0;
  try {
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
      flushing = fdatasync(file);
      flushing.catch(() => {});
      unflushed = 0;
    }
  } finally {
    // Once the descriptor is closed, its number may be another file's.
    await Promise.allSettled([flushing, writing]);
  }
  // The system reports a failed write once, so the later sync would not repeat it.
  await flushing;
  await writing;
  await writeAll(file, batch, length);
}
