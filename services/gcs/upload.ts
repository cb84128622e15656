import { createHash, randomUUID } from "node:crypto";
import type { File } from "@google-cloud/storage";
import type { FileHeaders } from "../../src/contracts/service.ts";
import { md5, type Upload, withBody } from "../shared/body.ts";
import type { Attempt } from "../shared/calls.ts";
import { keyTaken } from "../shared/failures.ts";
import { exchange, refusalOf, textOf } from "../shared/http.ts";
import { type Part, uploadInParts } from "../shared/parts.ts";
import { type Connection, statusOf } from "./connection.ts";

/** The most that goes in one call of the SDK, which tells nothing of its progress. */
const SINGLE_REQUEST = 2 ** 20;

/**
 * The headers to store. A stored one wins over the one that a signed URL asks for, so a private file is stored
 * without its disposition, which then is the URL's to choose.
 */
export function storedHeaders(
  { options }: Connection,
  headers: FileHeaders = {},
): { contentType: string; contentDisposition: string | undefined; cacheControl: string | undefined } {
  return {
    contentType: headers.contentType ?? "application/octet-stream",
    contentDisposition: options.public ? headers.contentDisposition : undefined,
    cacheControl: options.cacheControl,
  };
}

/** The service may keep less than it was sent, and ignores bytes that it has, so a chunk can be sent again. */
async function sendChunk(url: string, part: Part, checksum: string | undefined, attempt: Attempt): Promise<void> {
  const end = part.offset + part.bytes.length;
  for (let from = part.offset; ; ) {
    const headers = {
      "content-range": `bytes ${from}-${end - 1}/${part.isLast ? end : "*"}`,
      "x-goog-hash": checksum && `md5=${checksum}`,
    };
    const body = part.bytes.subarray(from - part.offset);
    const response = await exchange({ method: "PUT", url, headers, body }, attempt);
    if (![200, 201, 308].includes(response.statusCode ?? 0)) throw await refusalOf(response);
    await textOf(response);
    if (response.statusCode !== 308) return;
    const kept = Number(/-(\d+)$/.exec(response.headers.range ?? "")?.[1] ?? -1) + 1;
    if (kept >= end && !part.isLast) return;
    if (kept <= from || kept >= end) {
      throw Object.assign(new Error(`it kept ${kept} of ${end} bytes and takes no more`), { code: "EPIPE" });
    }
    from = kept;
  }
}

function store(
  connection: Connection,
  file: File,
  upload: Upload,
  chunks: AsyncIterable<Uint8Array>,
  partSize: number,
): Promise<void> {
  const { key, options } = upload;
  const writeid = randomUUID();
  const metadata = { ...storedHeaders(connection, options), ...(options.exclusive && { metadata: { writeid } }) };
  const preconditionOpts = options.exclusive ? { ifGenerationMatch: 0 } : undefined;
  const hash = createHash("md5");

  const call = <T>(work: (attempt: Attempt) => Promise<T>): Promise<T | undefined> =>
    connection.call(`store ${JSON.stringify(key)}`, async (attempt) => {
      try {
        return await work(attempt);
      } catch (error) {
        if (statusOf(error) !== 412 || !options.exclusive) throw error;
        if (attempt.isRetry && (await file.getMetadata())[0].metadata?.writeid === writeid) return undefined;
        throw keyTaken(connection.self, key);
      }
    });

  async function begin(): Promise<string> {
    const answer = await call(({ signal }) => {
      // Only this request of the SDK ignores its timeout, and only this one takes a signal.
      const starter = file.bucket.file(file.name);
      starter.interceptors = [{ request: (request) => ({ ...request, signal }) as never }];
      return starter.createResumableUpload({ metadata, preconditionOpts });
    });
    return String(answer?.[0]);
  }

  async function send(session: string, part: Part): Promise<void> {
    hash.update(part.bytes);
    const checksum = part.isLast ? hash.digest("base64") : undefined;
    await call((attempt) => sendChunk(session, part, checksum, attempt));
  }

  async function whole(bytes: Buffer): Promise<void> {
    if (bytes.length > SINGLE_REQUEST) return send(await begin(), { number: 1, offset: 0, bytes, isLast: true });
    const checked = { ...metadata, md5Hash: options.checksum ?? md5(bytes) };
    await call(() => file.save(bytes, { resumable: false, validation: false, metadata: checked, preconditionOpts }));
  }

  const abort = (url: string): Promise<void> =>
    connection.call("cancel an upload", async (attempt) => {
      await textOf(await exchange({ method: "DELETE", url, body: Buffer.alloc(0) }, attempt));
    });

  const plan = { partSize, concurrency: 1, maxParts: Number.POSITIVE_INFINITY, byteSize: options.byteSize };
  return uploadInParts(chunks, plan, { whole, begin, send, finish: async () => {}, abort });
}

/** One request for a small file, else a resumable upload. The service checks the MD5 before the file exists. */
export function put(connection: Connection, upload: Upload, partSize: number): Promise<void> {
  return withBody(connection.self, upload, async (chunks) =>
    store(connection, await connection.file(upload.key), upload, chunks, partSize),
  );
}
