import type { AttachmentRow, AttachmentWithBlob, BlobRow } from "../contracts/rows.ts";
import { keyOf } from "./blob-keys.ts";
import { type Columns, selectList } from "./packed-rows.ts";

export const BLOB_COLUMNS: Record<keyof BlobRow, string> = {
  id: "id",
  key: "key",
  filename: "filename",
  contentType: "content_type",
  byteSize: "byte_size",
  checksum: "checksum",
  metadata: "metadata",
  serviceName: "service_name",
  state: "state",
  owed: "owed",
  processedBy: "processed_by",
  upload: "upload",
  legacyId: "legacy_id",
  createdAt: "created_at",
  releasedAt: "released_at",
};

export const ATTACHMENT_COLUMNS: Record<keyof AttachmentRow, string> = {
  id: "id",
  recordType: "record_type",
  recordId: "record_id",
  name: "name",
  position: "position",
  blobId: "blob_id",
  owed: "owed",
  importedAt: "imported_at",
  createdAt: "created_at",
};

const BLOB_FIELDS = Object.keys(BLOB_COLUMNS) as (keyof BlobRow)[];
export const ATTACHMENT_FIELDS = Object.keys(ATTACHMENT_COLUMNS) as (keyof AttachmentRow)[];

/** What `toBlob` reads, of a table called `b`. */
const OF_BLOB: Columns = Object.fromEntries(Object.values(BLOB_COLUMNS).map((name) => [name, `b."${name}"`]));

/** What `toAttachment` reads, of an attachment called `a` and its blob called `b`. */
export const OF_ATTACHMENT: Columns = {
  ...{ a_id: "a.id", record_type: "a.record_type", record_id: "a.record_id", name: "a.name", position: "a.position" },
  ...{ a_owed: "a.owed", imported_at: "a.imported_at", a_created_at: "a.created_at", ...OF_BLOB },
};

/** A blob called `b`, with the variant record called `v` whose image it is. */
export const OF_IMAGE: Columns = { ...OF_BLOB, digest: "v.digest", blob_id: "v.blob_id" };

export const BLOB = selectList(OF_BLOB);
export const ATTACHMENT_WITH_BLOB = selectList(OF_ATTACHMENT);

export function toBlob(row: any): BlobRow {
  return {
    id: row.id,
    key: keyOf(row),
    filename: row.filename,
    contentType: row.content_type,
    byteSize: Number(row.byte_size),
    checksum: row.checksum,
    metadata: (typeof row.metadata === "string" ? JSON.parse(row.metadata) : row.metadata) ?? {},
    serviceName: row.service_name,
    state: row.state,
    owed: Number(row.owed),
    processedBy: row.processed_by,
    upload: row.upload,
    legacyId: row.legacy_id,
    createdAt: row.created_at,
    releasedAt: row.released_at,
  };
}

export function toAttachment(row: any): AttachmentWithBlob {
  return {
    id: row.a_id,
    recordType: row.record_type,
    recordId: row.record_id,
    name: row.name,
    position: Number(row.position),
    blobId: row.id,
    owed: Number(row.a_owed),
    importedAt: row.imported_at,
    createdAt: row.a_created_at,
    blob: toBlob(row),
  };
}

/** A blob as parameters, in the order of `BLOB_COLUMNS`. */
export function blobValues(row: BlobRow): unknown[] {
  return BLOB_FIELDS.map((field) => blobValue(field, row[field]));
}

/** A blob's field as a parameter. */
export function blobValue(field: keyof BlobRow, value: unknown): unknown {
  if (field === "byteSize") return BigInt(value as number);
  if (field !== "metadata") return value;
  // PostgreSQL's jsonb holds neither NUL nor half a surrogate pair, and media tags have both.
  return JSON.stringify(value).replace(/\\(?:u0000|ud[89a-f][0-9a-f]{2}|(.))/g, (whole, other) =>
    other ? whole : "\ufffd",
  );
}

/** `owed` without some bits. MySQL's `~` gives an unsigned number, so this subtracts. */
export function owedWithout(bits: number): string {
  return `owed - (owed & ${Math.trunc(bits)})`;
}
