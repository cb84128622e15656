import { finished, PassThrough, Readable } from "node:stream";
import { StorageError } from "../contracts/errors.ts";
import type { OpenedSource, Source, SourceOptions } from "../contracts/source.ts";
import { mendLatin1, unescapeFormName } from "./sent-name.ts";
import { defineSource, openPath } from "./sources.ts";

/** A file of multer, formidable or @fastify/multipart. */
export type UploadedFile =
  | { originalname: string; mimetype?: string; buffer?: Uint8Array; path?: string; size?: number }
  | { originalFilename: string | null; mimetype?: string | null; filepath: string; size?: number }
  | { filename: string; mimetype?: string; file: Readable; filepath?: string };

type UploadOptions = SourceOptions & { move?: boolean | undefined };

/** The members of all three kinds. `_buf` is where @fastify/multipart keeps what `toBuffer` read. */
interface Upload {
  originalname?: string;
  originalFilename?: string | null;
  filename?: string;
  mimetype?: string | null;
  size?: number;
  buffer?: unknown;
  _buf?: unknown;
  path?: string;
  filepath?: string;
  file?: Readable & { truncated?: boolean; bytesRead?: number };
}

/**
 * Attaches a file that multer, formidable or @fastify/multipart has received. With `move`, its temporary file is gone
 * after the commit. An untouched input, or `undefined`, gives the blank `""`. Never pass it anything of a JSON body.
 */
export function fromUpload(file: UploadedFile | null | undefined, options: UploadOptions | undefined): Source | "";
export function fromUpload(file: UploadedFile | null | undefined): Source | "";
export function fromUpload(file: UploadedFile | null | undefined, options?: UploadOptions): Source | "" {
  if (!file || isEmptyField(file)) return "";
  const upload: Upload = file;
  const filename = unescapeFormName(nameOf(upload));
  if (!filename && (upload.size ?? upload.file?.bytesRead) === 0) {
    // The parser gives no further part until this one is read.
    upload.file?.resume();
    return "";
  }
  return defineSource(options, async () => ({
    ...(await openUpload(upload, filename)),
    ...{ filename, contentType: upload.mimetype ?? undefined, move: options?.move },
  }));
}

/** @fastify/multipart takes an untouched input for a text field where the client sent no type. */
function isEmptyField(part: { type?: unknown; value?: unknown; mimetype?: unknown }): boolean {
  return part.type === "field" && part.value === "";
}

function nameOf(upload: Upload): string {
  if (typeof upload.originalname === "string") return mendLatin1(upload.originalname);
  if (typeof upload.originalFilename === "string" || upload.originalFilename === null)
    return upload.originalFilename ?? "";
  if (upload.file instanceof Readable) return upload.filename ?? "";
  throw new StorageError(
    "INVALID_SOURCE",
    Array.isArray(upload)
      ? "fromUpload takes one file, but was given a list. Pass its first item, or use files.map(fromUpload)."
      : "fromUpload takes a file of multer, formidable or @fastify/multipart. Attach a File as it is, and bytes with fromBytes.",
  );
}

async function openUpload(upload: Upload, filename: string): Promise<OpenedSource> {
  const { buffer = upload._buf, path = upload.filepath, file, size } = upload;
  if (file?.truncated) throw truncated(filename);
  if (buffer instanceof Uint8Array) return { body: buffer, byteSize: buffer.length };
  if (typeof path === "string") return openPath(path, size);
  if (file instanceof Readable && !file.readableDidRead) return { body: whole(file, filename) };
  throw new StorageError(
    "INVALID_SOURCE",
    `The upload "${filename}" has no bytes left: its stream was read already, or a storage engine sent it elsewhere. Keep it in memory or on disk.`,
  );
}

/** A stream that reached the parser's limit ends like any other. */
async function* whole(file: NonNullable<Upload["file"]>, filename: string): AsyncGenerator<Uint8Array> {
  const copy = new PassThrough().on("error", () => {});
  finished(file, (error) => error && copy.destroy(error));
  try {
    yield* file.once("limit", () => copy.destroy(truncated(filename))).pipe(copy);
    if (file.truncated) throw truncated(filename);
  } finally {
    // The rest of a refused file is dropped, not destroyed, so that the form's other parts still arrive.
    file.unpipe(copy).resume();
  }
}

function truncated(filename: string): StorageError {
  return new StorageError(
    "LIMIT_EXCEEDED",
    `The upload "${filename}" was cut off at the form parser's limit, so it was not stored. Raise limits.fileSize in the options of @fastify/multipart (1 MB by default).`,
  );
}
