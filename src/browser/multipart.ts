import { expectText } from "./application.ts";
import { type Bookmark, type OpenUpload, type Part, withBookmark } from "./bookmark.ts";
import { isRefusal, UploadError } from "./errors.ts";
import { retrying } from "./retry.ts";
import { say } from "./texts.ts";
import {
  type BlobAttributes,
  CONNECTIONS,
  secondsToComplete,
  store,
  type Transfer,
  withConnection,
} from "./transfer.ts";

const PART_SIZE = 8 * 1024 ** 2;
const MAX_PARTS = 10_000;
/** The server reads the whole file back to verify a checksum, and a proxy would not wait for more. */
const LARGEST_VERIFIED = 1024 ** 3;

/** Uploads a file in parallel parts, and goes on where an earlier call for the same bytes stopped. */
export async function uploadInParts(transfer: Transfer): Promise<BlobAttributes> {
  const { application, announced, file } = transfer;
  const partSize = Math.max(PART_SIZE, Math.ceil(file.size / MAX_PARTS));
  // The checksum is of the whole file, so another file of the same name and size never meets these parts.
  const identity = JSON.stringify([application.url, announced, partSize]);
  const signed_id = await withBookmark(identity, async (bookmark) => {
    try {
      if (bookmark.found) return await finish(transfer, bookmark.found, bookmark, partSize);
    } catch (error) {
      // It has expired, was cleaned away, or is another user's.
      if (!isRefusal(error, 400, 403, 404, 409, 410)) throw error;
    }
    return finish(transfer, undefined, bookmark, partSize);
  });
  return { ...announced, signed_id };
}

async function finish(
  transfer: Transfer,
  resumed: OpenUpload | undefined,
  bookmark: Bookmark,
  partSize: number,
): Promise<string> {
  const upload = resumed ?? (await open(transfer));
  bookmark.save(upload);
  try {
    const parts =
      upload.parts ?? (await sendParts(transfer, upload, partSize, resumed ? await list(transfer, upload) : []));
    bookmark.save({ ...upload, parts });
    const signedId = await complete(transfer, upload, parts);
    bookmark.clear();
    return signedId;
  } catch (error) {
    // After any other failure the parts stay, for the next attempt.
    if (transfer.signal.aborted || isRefusal(error, 400, 404, 410, 413, 415, 422)) {
      bookmark.clear();
      transfer.application.call("DELETE", routeOf(transfer, upload)).catch(() => {});
    }
    throw error;
  }
}

function routeOf({ application }: Transfer, { key, uploadId }: OpenUpload, rest = ""): URL {
  return application.route(`s3/multipart/${encodeURIComponent(uploadId)}${rest}`, key);
}

async function open({ application, announced, signal, retries }: Transfer): Promise<OpenUpload> {
  const { filename, content_type: type, byte_size } = announced;
  const checksum = byte_size <= LARGEST_VERIFIED ? announced.checksum : undefined;
  const call = { json: { filename, type, byte_size, checksum }, signal };
  const { key, uploadId } = await retrying(retries, signal, () =>
    application.call<OpenUpload>("POST", application.route("s3/multipart"), call),
  );
  return { key: expectText(key), uploadId: expectText(uploadId) };
}

type Arrived = Part & { Size: number };

async function list(transfer: Transfer, upload: OpenUpload): Promise<Arrived[]> {
  const { application, signal, retries } = transfer;
  const parts = await retrying(retries, signal, () => application.call("GET", routeOf(transfer, upload), { signal }));
  return Array.isArray(parts) ? parts : [];
}

async function sendParts(
  transfer: Transfer,
  upload: OpenUpload,
  partSize: number,
  arrived: Arrived[],
): Promise<Part[]> {
  const { file, retries, report } = transfer;
  const known = new Map(arrived.map((part) => [Number(part.PartNumber), part]));
  const parts: Part[] = [];
  const missing: [number, Blob][] = [];
  let loaded = 0;
  for (let number = 1; number === 1 || (number - 1) * partSize < file.size; number++) {
    const body = file.slice((number - 1) * partSize, number * partSize);
    const part = known.get(number);
    if (part && Number(part.Size) === body.size) {
      parts[number - 1] = { PartNumber: number, ETag: part.ETag };
      loaded += body.size;
    } else missing.push([number, body]);
  }
  report(loaded);

  // The first part that fails for good stops the others.
  const stop = new AbortController();
  const { signal } = stop;
  const cancel = (): void => stop.abort(transfer.signal.reason);
  const work = async (): Promise<void> => {
    for (let next = missing.shift(); next; next = missing.shift()) {
      const [number, body] = next;
      let sent = 0;
      const onSent = (bytes: number): void => {
        loaded += bytes - sent;
        sent = bytes;
        report(loaded);
      };
      const attempt = (): Promise<string> => sendPart({ ...transfer, signal }, upload, number, body, onSent);
      const ETag = await retrying(retries, signal, () => withConnection(signal, attempt));
      parts[number - 1] = { PartNumber: number, ETag };
    }
  };
  transfer.signal.throwIfAborted();
  transfer.signal.addEventListener("abort", cancel);
  try {
    await Promise.all(Array.from({ length: CONNECTIONS }, work));
    return parts;
  } finally {
    transfer.signal.removeEventListener("abort", cancel);
    stop.abort();
  }
}

/** Each attempt gets a new URL, so none expires while the connection is away. */
async function sendPart(
  transfer: Transfer,
  upload: OpenUpload,
  number: number,
  body: Blob,
  onSent: (bytes: number) => void,
): Promise<string> {
  const { application, signal } = transfer;
  const route = routeOf(transfer, upload, `/${number}`);
  const { url, headers } = await application.call<{ url?: string; headers?: Record<string, string> }>("GET", route, {
    signal,
  });
  const xhr = await store(transfer, { url: application.resolve(url), headers }, body, onSent).catch((error) => {
    // A URL can expire while the device sleeps. Only the application can say that the upload itself is gone.
    throw isRefusal(error, 400, 403, 404, 410) ? new UploadError("SERVER_FAILED", error.message, error) : error;
  });
  const etag = xhr.getResponseHeader("ETag");
  if (!etag) throw new UploadError("ETAG_HIDDEN", say("etagHidden"));
  return etag;
}

async function complete(transfer: Transfer, upload: OpenUpload, parts: Part[]): Promise<string> {
  const { application, signal, retries } = transfer;
  const call = { json: { parts }, signal, extraSeconds: secondsToComplete(transfer) };
  const { signed_id, key } = await retrying(retries, signal, () =>
    application.call<{ signed_id?: string; key?: string }>("POST", routeOf(transfer, upload, "/complete"), call),
  );
  return expectText(signed_id ?? key);
}
