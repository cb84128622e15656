import { createHash } from "node:crypto";
import { access } from "node:fs/promises";
import { Readable } from "node:stream";
import { StorageError } from "../contracts/errors.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { ByteRange } from "../contracts/service.ts";
import { extensionOf } from "./filename.ts";
import type { Services } from "./services.ts";
import { SMALL_FILE, SmallFiles } from "./small-files.ts";
import { withTemporaryFile } from "./temporary.ts";

/** Reads blobs' bytes. A file that differs from its row is an error, never a wrong result. */
export class BlobReader {
  readonly #services: Services;
  readonly #smallFiles = new SmallFiles();

  constructor(services: Services) {
    this.#services = services;
  }

  /** Checks the length. An `end` past the file stops at its last byte. */
  async stream(blob: BlobRow, range?: ByteRange): Promise<Readable> {
    const span = range && within(blob, range);
    const expected = span ? span.end - span.start + 1 : blob.byteSize;
    const source = await this.#services.get(blob.serviceName).get(blob.key, span);
    source.on("error", () => {});
    async function* counted(): AsyncGenerator<Uint8Array> {
      let length = 0;
      for await (const chunk of source) {
        length += chunk.length;
        if (length > expected) break;
        yield chunk;
      }
      if (length !== expected) throw damaged(blob, "size");
    }
    const stream = Readable.from(counted(), { objectMode: false });
    // A generator that waits for a stalled source cannot be stopped, so the source is ended first.
    const destroy = stream._destroy.bind(stream);
    stream._destroy = (error, done) => {
      source.destroy();
      destroy(error, done);
    };
    return stream;
  }

  /** A response's body: a small local file in one piece, and otherwise the stream, which also tells what is wrong. */
  async body(blob: BlobRow, range?: ByteRange): Promise<Uint8Array | Readable> {
    const isSmall = !range && blob.byteSize <= SMALL_FILE;
    const path = isSmall ? this.#services.get(blob.serviceName).localPath?.(blob.key) : undefined;
    return (path !== undefined && (await this.#smallFiles.read(path, blob.byteSize))) || this.stream(blob, range);
  }

  /** Every byte, and then an error if they were not those of the checksum. */
  async *verified(blob: BlobRow): AsyncGenerator<Uint8Array> {
    const hash = createHash("md5");
    for await (const chunk of await this.stream(blob)) {
      hash.update(chunk);
      yield chunk;
    }
    if (blob.checksum !== null && hash.digest("base64") !== blob.checksum) throw damaged(blob, "checksum");
  }

  async download(blob: BlobRow): Promise<Buffer> {
    const chunks: Uint8Array[] = [];
    for await (const chunk of this.verified(blob)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  /** A copy that `use` may change or move. It has the file's extension, which many programs go by. */
  withCopy<T>(blob: BlobRow, use: (path: string) => T | Promise<T>): Promise<T> {
    return withTemporaryFile(this.verified(blob), extensionOf(blob.filename), use);
  }

  /** Where the file was written on this machine: for a mirror, on its primary. */
  localPath({ serviceName, key }: Pick<BlobRow, "serviceName" | "key">): string | undefined {
    return this.#services.primary(serviceName).localPath?.(key);
  }

  /** A path only to be read: the stored file itself, where it lies on this machine. */
  async withPath<T>(blob: BlobRow, use: (path: string) => Promise<T>): Promise<T> {
    const path = this.#services.get(blob.serviceName).localPath?.(blob.key);
    if (path === undefined || !(await exists(path))) return withTemporaryFile(this.verified(blob), "", use);
    try {
      return await use(path);
    } catch (cause) {
      if (await exists(path)) throw cause;
      throw new StorageError("FILE_NOT_FOUND", `"${blob.filename}" was deleted while it was being read.`, { cause });
    }
  }
}

function exists(path: string): Promise<boolean> {
  return access(path).then(
    () => true,
    () => false,
  );
}

function within(blob: BlobRow, { start, end }: ByteRange): { start: number; end: number } {
  const last = Math.min(end ?? Number.POSITIVE_INFINITY, blob.byteSize - 1);
  if (Number.isInteger(start) && Number.isInteger(last) && start >= 0 && start <= last) return { start, end: last };
  throw new StorageError(
    "INVALID_ARGUMENT",
    `The range ${start}-${end ?? ""} is not within the ${blob.byteSize} bytes of "${blob.filename}". Give { start, end }, counted from 0.`,
  );
}

function damaged(blob: BlobRow, what: "size" | "checksum"): StorageError {
  return new StorageError(
    "CHECKSUM_MISMATCH",
    `"${blob.filename}" (key "${blob.key}" on the service "${blob.serviceName}") does not have its recorded ${what}. Restore it from a backup.`,
  );
}
