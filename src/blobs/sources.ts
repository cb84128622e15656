import { closeSync, constants, createReadStream, fstatSync, open } from "node:fs";
import { basename, resolve } from "node:path";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { messageOf, StorageError } from "../contracts/errors.ts";
import type { BlobRow } from "../contracts/rows.ts";
import { OPEN_SOURCE, type OpenedSource, type Source, type SourceOptions } from "../contracts/source.ts";
import type { BlobReader } from "./reader.ts";
import { readAndClose, SMALL_FILE } from "./small-files.ts";

const READ_CHUNK = 1024 * 1024;

const openDescriptor = promisify(open);

/** A source from the function that opens it. The caller's options win over what the source says of itself. */
export function defineSource(options: SourceOptions | undefined, openSource: Source[typeof OPEN_SOURCE]): Source {
  return {
    [OPEN_SOURCE]: async (settings) => {
      const opened = await openSource(settings);
      return {
        ...opened,
        filename: options?.filename ?? opened.filename,
        contentType: options?.contentType ?? opened.contentType,
        identify: options?.identify ?? opened.identify,
        key: options?.key ?? opened.key,
        metadata: options?.metadata ?? opened.metadata,
      };
    },
  };
}

/** Attaches bytes in memory. A string is stored as UTF-8. */
export function fromBytes(bytes: Uint8Array | ArrayBuffer | string, options?: SourceOptions): Source {
  let body: Uint8Array;
  if (typeof bytes === "string") body = Buffer.from(bytes);
  else if (ArrayBuffer.isView(bytes)) body = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  else if (bytes instanceof ArrayBuffer) body = Buffer.from(bytes);
  else throw new StorageError("INVALID_SOURCE", "fromBytes takes a Buffer, a Uint8Array, an ArrayBuffer or a string.");
  return defineSource(options, async () => ({ body, byteSize: body.length }));
}

/**
 * Attaches a file of this machine. With `move`, it is linked instead of copied where the service can, and
 * removed from its old place after the commit. Never pass a path that a user sent.
 */
export function fromPath(path: string | URL, options?: SourceOptions & { move?: boolean | undefined }): Source {
  if (typeof path !== "string" && !(path instanceof URL && path.protocol === "file:")) {
    throw new StorageError("INVALID_SOURCE", "fromPath takes a path or a file: URL.");
  }
  const absolute = path instanceof URL ? fileURLToPath(path) : resolve(path);
  return defineSource(options, async () => ({ ...(await openPath(absolute)), move: options?.move }));
}

/** Opens a local file as a source. Reading it fails unless it has the `expected` size. */
export async function openPath(path: string, expected?: number): Promise<OpenedSource> {
  try {
    const { descriptor, size } = await openRegularFile(path);
    const byteSize = expected ?? size;
    const body =
      byteSize === size && size <= SMALL_FILE
        ? await readAndClose(descriptor, size)
        : createReadStream(path, { fd: descriptor, highWaterMark: Math.min(size + 1, READ_CHUNK) });
    if (!body) throw new Error(`it did not give the ${size} bytes that it had a moment before`);
    return { body, byteSize, path, filename: basename(path) };
  } catch (cause) {
    const reason = (cause as NodeJS.ErrnoException).code === "ENOENT" ? "there is no such file" : messageOf(cause);
    throw new StorageError("SOURCE_FAILED", `Cannot read "${path}": ${reason}. Check the path.`, { cause });
  }
}

/** Without `O_NONBLOCK`, opening a named pipe would wait for its writer. */
async function openRegularFile(path: string): Promise<{ descriptor: number; size: number }> {
  const descriptor = await openDescriptor(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const info = fstatSync(descriptor);
    if (!info.isFile()) throw new Error("it is not a regular file");
    return { descriptor, size: info.size };
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}

/** Attaches a Node stream, a web stream or an async iterable, of any length. It can be attached once. */
export function fromStream(
  stream: AsyncIterable<Uint8Array | string> | ReadableStream<Uint8Array>,
  options?: SourceOptions,
): Source {
  if (typeof stream !== "object" || stream === null || !(Symbol.asyncIterator in stream)) {
    throw new StorageError("INVALID_SOURCE", "fromStream takes a Node stream, a web stream or an async iterable.");
  }
  // An error before the first read would end the process. Reading throws it again.
  if (stream instanceof Readable) stream.on("error", () => {});
  let opened = false;
  return defineSource(options, async () => {
    if (opened || Readable.isDisturbed(stream as Readable)) {
      throw new StorageError(
        "INVALID_SOURCE",
        "This stream has been read already, so its file would be incomplete. Open a new one, or attach the blob.",
      );
    }
    opened = true;
    return { body: stream };
  });
}

/** A stored blob's bytes, name, type and metadata, for a copy of it. */
export function fromStoredBlob(blob: BlobRow, reader: BlobReader): Source {
  const { filename, contentType, metadata, byteSize } = blob;
  const options = { filename, contentType, metadata, identify: false };
  return defineSource(options, async () => ({ body: reader.verified(blob), byteSize }));
}

/** Whether `value` is a web `Blob` or `File`, also one of a polyfill or of another realm. */
export function isWebBlob(value: unknown): value is Blob & { name?: string } {
  const blob = value as Partial<Blob> | null;
  return typeof blob?.stream === "function" && typeof blob.arrayBuffer === "function" && typeof blob.size === "number";
}

export function fromWebBlob(blob: Blob & { name?: string }): Source {
  return defineSource(undefined, async () => ({
    body: slices(blob),
    byteSize: blob.size,
    filename: blob.name,
    contentType: blob.type || undefined,
  }));
}

/** `blob.stream()` copies a blob in memory as one chunk, which doubles it. */
async function* slices(blob: Blob): AsyncGenerator<Uint8Array> {
  for (let start = 0; start < blob.size; start += READ_CHUNK) {
    yield new Uint8Array(await (blob.size > READ_CHUNK ? blob.slice(start, start + READ_CHUNK) : blob).arrayBuffer());
  }
}
