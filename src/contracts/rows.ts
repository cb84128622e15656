import type { Metadata } from "./media.ts";

/** Bits of a blob's `owed` column: work that is due, whether or not a job for it survives. */
export const BlobOwes = {
  analysis: 1,
  mirror: 2,
  /** Due once nothing holds the blob. The last attachment to let go sets or clears it. */
  purge: 4,
  /** Of a direct upload that announced none. The `analyze` job computes it. */
  checksum: 8,
} as const;

/** Bits of an attachment's `owed` column. */
export const AttachmentOwes = { variants: 1, ingest: 2 } as const;

/**
 * `pending`: a direct upload whose bytes are not verified yet.
 * `purging`: a tombstone under another id, which stays until the files are deleted.
 */
export type BlobState = "ready" | "pending" | "purging";

export interface BlobRow {
  id: string;
  key: string;
  filename: string;
  contentType: string;
  byteSize: number;
  checksum: string | null;
  metadata: Metadata;
  serviceName: string;
  state: BlobState;
  owed: number;
  /** A digest of the declaration whose `process` made this file, so that it is not processed twice. */
  processedBy: string | null;
  /** What a direct upload needs remembered, as JSON. */
  upload: string | null;
  /** The id in the system that it was imported from. */
  legacyId: string | null;
  createdAt: Date;
  /** When an attachment last let go of it. Its age as an unattached blob counts from here. */
  releasedAt: Date;
}

/** One attachment name on one record. */
export interface Slot {
  recordType: string;
  recordId: string;
  name: string;
}

export interface AttachmentRow extends Slot {
  id: string;
  position: number;
  blobId: string;
  owed: number;
  importedAt: Date | null;
  createdAt: Date;
}

export interface AttachmentWithBlob extends AttachmentRow {
  blob: BlobRow;
}

/** The images of one blob's variants, by the digest of their variation. */
export type VariantImages = Map<string, BlobRow>;

export interface BlobWithVariants {
  blob: BlobRow;
  variants: VariantImages;
  /** Set where the blob is known to be the image of another's variant. */
  originalId?: string | undefined;
}

/** A row of the application's own. */
// biome-ignore lint/suspicious/noExplicitAny: declarations are written before the client's types exist
export type RecordRow = Record<string, any>;

/** The id that a blob has once it is a tombstone. A tombstone's own id gives itself. */
export function tombstoneId(blobId: string): string {
  return blobId.startsWith("gone-") ? blobId : `gone-${blobId}`;
}
