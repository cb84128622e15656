import { type FileHandle, open } from "node:fs/promises";
import { Readable } from "node:stream";
import { hasErrno, unlessAbsent } from "../../src/contracts/errno.ts";
import type { ByteRange } from "../../src/contracts/service.ts";
import { fileNotFound } from "../shared/failures.ts";
import { checkRange, spanOf } from "../shared/ranges.ts";
import { diskFailure } from "./failures.ts";
import { pathOf, type Store } from "./layout.ts";

const CHUNK = 512 * 1024;

/** Unlike `fs.createReadStream`, this allocates no more than it reads, and fails if the file ends early. */
function streamOf(file: FileHandle, start: number, length: number, failure: (cause: unknown) => Error): Readable {
  const end = start + length;
  let position = start;

  async function readChunk(stream: Readable): Promise<void> {
    if (position < end) {
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK, end - position));
      const { bytesRead } = await file.read(chunk, 0, chunk.length, position);
      if (bytesRead === 0) throw new Error(`it ended after ${position} of ${end} bytes`);
      position += bytesRead;
      const isLast = position === end;
      stream.push(chunk.subarray(0, bytesRead));
      if (!isLast) return;
    }
    stream.push(null);
  }

  return new Readable({
    highWaterMark: CHUNK,
    read() {
      readChunk(this).catch((cause) => this.destroy(failure(cause)));
    },
    destroy(error, done) {
      const finish = (): void => done(error);
      file.close().then(finish, finish);
    },
  });
}

export async function readFile(store: Store, key: string, range: ByteRange | undefined): Promise<Readable> {
  checkRange(range);
  const file = await open(pathOf(store, key), "r").catch((error) => {
    return hasErrno(error, "EISDIR") ? undefined : unlessAbsent(error);
  });
  if (!file) throw fileNotFound(store, key);
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw fileNotFound(store, key);
    const { start, length } = spanOf(range, stats.size);
    return streamOf(file, start, length, (cause) => diskFailure(store, `read ${JSON.stringify(key)}`, cause));
  } catch (error) {
    await file.close();
    throw error;
  }
}
