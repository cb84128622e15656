import type { Job } from "./queue.ts";
import type { Slot } from "./rows.ts";

interface BlobEvent {
  blobId: string;
  key: string;
  filename: string;
  contentType: string;
  byteSize: number;
  serviceName: string;
  /** Milliseconds. */
  duration: number;
}

/** What `storage.on` and the diagnostics channels `prisma-attached:<name>` report. */
export interface StorageEvents {
  /** Bytes were stored. Their row may still be rolled back. */
  upload: BlobEvent;
  /** An attachment was committed. */
  attach: BlobEvent & Slot & { attachmentId: string };
  analyze: BlobEvent;
  /** A variant or preview of the blob was computed. */
  transform: BlobEvent & { digest: string };
  /** A blob's file and row are gone. */
  purge: BlobEvent;
  /** An attempt at a job failed. */
  jobFailure: { job: Job; error: unknown; attempt: number; willRetry: boolean; duration: number };
}

export type Emit = <Name extends keyof StorageEvents>(name: Name, event: StorageEvents[Name]) => void;

/** The fields that events about a blob share. `startedAt` is from `performance.now()`. */
export function blobEvent(blob: Omit<BlobEvent, "blobId" | "duration"> & { id: string }, startedAt: number): BlobEvent {
  const { id, key, filename, contentType, byteSize, serviceName } = blob;
  return { blobId: id, key, filename, contentType, byteSize, serviceName, duration: performance.now() - startedAt };
}
