import type { Application } from "./application.ts";
import { read } from "./checksum.ts";
import { UploadError } from "./errors.ts";
import { send } from "./request.ts";
import { say } from "./texts.ts";
import { turns } from "./turns.ts";

/** What the server knows of an uploaded file, under the names that Rails uses. */
export interface BlobAttributes {
  signed_id: string;
  filename: string;
  content_type: string;
  byte_size: number;
  checksum: string;
  [other: string]: unknown;
}

/** One file on its way. */
export interface Transfer {
  file: Blob;
  announced: Pick<BlobAttributes, "filename" | "content_type" | "byte_size" | "checksum">;
  application: Application;
  signal: AbortSignal;
  retries: number;
  /** Takes the count of bytes that have left. */
  report(loaded: number): void;
  beforeStorageRequest?: ((xhr: XMLHttpRequest) => void) | undefined;
}

export const CONNECTIONS = 4;

/** For all uploads of the page. A browser opens six connections to a host, and one that it queues looks stalled. */
export const withConnection = turns(CONNECTIONS);

/** The server may have to join, copy and verify the file before it answers. */
export function secondsToComplete({ file }: Transfer): number {
  return 60 + file.size / 5e6;
}

/** Sends bytes to the storage service, with no header but those that its signature asks for. */
export async function store(
  { signal, beforeStorageRequest: prepare }: Transfer,
  { url, headers = {} }: { url: URL; headers?: Record<string, string> | undefined },
  body: Blob,
  onSent: (bytes: number) => void,
): Promise<XMLHttpRequest> {
  const unreachable = say(url.origin === location.origin ? "unreachable" : "storageUnreachable");
  try {
    return await send({
      method: "PUT",
      url,
      headers: Object.entries(headers),
      body,
      signal,
      unreachable,
      prepare,
      onSent,
    });
  } catch (error) {
    // A file that has changed on disk fails as a lost connection does.
    if (error instanceof UploadError && error.code === "NETWORK") await read(body.slice(0, 1));
    throw error;
  }
}
