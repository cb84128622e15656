import type { BlobRow, BlobState, Slot } from "./rows.ts";

/** An attachment's row, as far as an import must know it. */
export interface Occupant extends Slot {
  id: string;
  position: number;
  blobId: string;
  createdAt: Date;
}

/** What imports, and the links of the system they came from, ask of the database. */
export interface ImportRepository {
  /** By their `legacyId`. */
  blobs(legacyIds: readonly string[]): Promise<Map<string, BlobRow>>;
  /** Those of the keys that a blob has, with its state. */
  keys(keys: readonly string[]): Promise<Map<string, BlobState>>;
  /** By their id. */
  attachments(ids: readonly string[]): Promise<Map<string, Occupant>>;
}
