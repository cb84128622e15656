import { Application, type ApplicationOptions } from "./application.ts";
import { checksumOf } from "./checksum.ts";
import { uploadInParts } from "./multipart.ts";
import { DEFAULT_RETRIES } from "./retry.ts";
import type { BlobAttributes, Transfer } from "./transfer.ts";
import { uploadWhole } from "./whole.ts";

const LARGEST_WHOLE = 16 * 1024 ** 2;

/** How far an upload is. It never goes back, not even when a request is repeated. */
export interface UploadProgress {
  /** Bytes. */
  loaded: number;
  total: number;
  /** From 0 to 100, which it reaches when the server has accepted the file. */
  percent: number;
}

/** The options of `upload`. */
export interface UploadOptions {
  /** The result of `storage.uploadUrl`. */
  url: string | URL;
  /** Sent to the application, never to the bucket. */
  headers?: HeadersInit | undefined;
  onProgress?: ((progress: UploadProgress) => void) | undefined;
  /** Cancels the upload and drops its parts. */
  signal?: AbortSignal | undefined;
  /** How often a failed request is repeated. 6 by default. */
  retries?: number | undefined;
  /** Sends cookies to an application on another origin. */
  withCredentials?: boolean | undefined;
}

type Options = UploadOptions & ApplicationOptions & Pick<Transfer, "beforeStorageRequest"> & { largestWhole?: number };

/**
 * Sends a file straight to storage and gives its signed id. It rejects with an `UploadError`, or with the signal's
 * reason. After a failure or a reload, a call with the same large file sends only the parts that are missing.
 */
export async function upload(file: Blob, options: UploadOptions): Promise<string> {
  return (await uploadBlob(file, options ?? {})).signed_id;
}

export async function uploadBlob(file: Blob, options: Options): Promise<BlobAttributes> {
  if (typeof file?.arrayBuffer !== "function") throw new TypeError("An upload needs a File or a Blob.");
  const { signal = new AbortController().signal, retries = DEFAULT_RETRIES, largestWhole = LARGEST_WHOLE } = options;
  const { onProgress, beforeStorageRequest } = options;
  const application = new Application(options);
  const total = file.size;
  const announced = {
    filename: (file as File).name || "file",
    content_type: file.type || "application/octet-stream",
    byte_size: total,
    checksum: await checksumOf(file, signal),
  };
  let furthest = -1;
  const report = (loaded: number): void => {
    if (loaded <= furthest) return;
    furthest = loaded;
    onProgress?.({ loaded, total, percent: Math.min((100 * loaded) / (total || 1), 99) });
  };
  const transfer = { file, announced, application, signal, retries, report, beforeStorageRequest };
  const blob = await (total > largestWhole ? uploadInParts(transfer) : uploadWhole(transfer));
  onProgress?.({ loaded: total, total, percent: 100 });
  return blob;
}
