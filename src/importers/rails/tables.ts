import { StorageError } from "../../contracts/errors.ts";
import { asText, columnsOf, countOf, pagesOf, type SourceDatabase, type SourceRow, timeOf } from "../source/source.ts";

const BLOBS = '"active_storage_blobs"';
const ATTACHMENTS = '"active_storage_attachments"';
const UNATTACHED = `${BLOBS} b WHERE NOT EXISTS (SELECT 1 FROM ${ATTACHMENTS} a WHERE a.blob_id = b.id)`;
const PAGE = 500;

export interface RailsBlob {
  id: string;
  key: string;
  filename: string;
  contentType: string | null;
  metadata: string | null;
  /** Absent before Rails 6.1. */
  serviceName: string | null;
  byteSize: number;
  checksum: string | null;
  createdAt: Date;
}

export interface RailsAttachment {
  id: string;
  recordId: string;
  blobId: string;
  createdAt: Date;
  /** Those past the millisecond, which a `Date` drops. */
  microseconds: number;
  /** Absent where its row is gone: Rails 5.2 has no foreign key. */
  blob: RailsBlob | undefined;
}

/** One attachment name on one class. */
export interface RailsPlace {
  recordType: string;
  name: string;
  count: number;
}

/** Reads Active Storage's tables, in pages that follow their indexes. */
export class RailsTables {
  readonly #source: SourceDatabase;
  readonly #blobColumns: string;

  private constructor(source: SourceDatabase, hasServiceName: boolean) {
    this.#source = source;
    this.#blobColumns = [
      'b."key", b.filename, b.content_type, b.checksum',
      ...["id", "metadata", "byte_size", "created_at"].map((name) => `${asText(source, `b.${name}`)} AS b_${name}`),
      ...(hasServiceName ? ["b.service_name"] : []),
    ].join(", ");
  }

  static async of(source: SourceDatabase): Promise<RailsTables> {
    const columns = await columnsOf(source, BLOBS);
    if (columns.length > 0) return new RailsTables(source, columns.includes("service_name"));
    throw new StorageError(
      "SOURCE_FAILED",
      "The source database has no table active_storage_blobs. Give --from the Rails application's database, with ?schema=name where it is not in the default schema.",
    );
  }

  /** Without those that hold variants and previews, which are made again on demand. */
  async places(): Promise<RailsPlace[]> {
    const rows = await this.#source.query(
      `SELECT record_type, name, COUNT(*) AS total FROM ${ATTACHMENTS} GROUP BY record_type, name ORDER BY record_type, name`,
    );
    return rows
      .map((row) => ({ recordType: String(row.record_type), name: String(row.name), count: Number(row.total) }))
      .filter(({ recordType, name }) => {
        const isPreview = recordType === "ActiveStorage::Blob" && name === "preview_image";
        return !isPreview && recordType !== "ActiveStorage::VariantRecord";
      });
  }

  /** Pages of whole slots, each slot in the order of attaching. */
  async *slots({ recordType, name }: RailsPlace): AsyncGenerator<RailsAttachment[][]> {
    const source = this.#source;
    const own = ["id", "record_id", "blob_id", "created_at"].map(
      (column) => `${asText(source, `a.${column}`)} AS a_${column}`,
    );
    for (let after: string[] = []; ; ) {
      const where = `a.record_type = ? AND a.name = ? ${after.length > 0 ? "AND a.record_id > ?" : ""}`;
      const values = [recordType, name, ...after];
      const [end] = await source.query(
        `SELECT ${asText(source, "a.record_id")} AS last_id FROM ${ATTACHMENTS} a WHERE ${where} ORDER BY a.record_id LIMIT 1 OFFSET ${PAGE - 1}`,
        values,
      );
      after = end ? [String(end.last_id)] : [];
      const rows = await source.query(
        `SELECT ${own.join(", ")}, ${this.#blobColumns} FROM ${ATTACHMENTS} a LEFT JOIN ${BLOBS} b ON b.id = a.blob_id
         WHERE ${where} ${end ? "AND a.record_id <= ?" : ""}`,
        [...values, ...after],
      );
      yield bySlot(rows.map(toAttachment));
      if (!end) return;
    }
  }

  /** The ids of the blobs that have several attachments. */
  async sharedBlobs(): Promise<Set<string>> {
    const rows = await this.#source.query(
      `SELECT ${asText(this.#source, "blob_id")} AS shared FROM ${ATTACHMENTS} GROUP BY blob_id HAVING COUNT(*) > 1`,
    );
    return new Set(rows.map((row) => String(row.shared)));
  }

  countUnattached(): Promise<number> {
    return countOf(this.#source, UNATTACHED);
  }

  async *unattached(): AsyncGenerator<RailsBlob[]> {
    const walk = { columns: this.#blobColumns, from: UNATTACHED, key: "b.id", size: PAGE };
    for await (const rows of pagesOf(this.#source, walk)) yield rows.map(toBlob);
  }
}

function bySlot(attachments: RailsAttachment[]): RailsAttachment[][] {
  const slots = new Map<string, RailsAttachment[]>();
  for (const attachment of attachments.sort(inOrderOfAttaching)) {
    if (!slots.get(attachment.recordId)?.push(attachment)) slots.set(attachment.recordId, [attachment]);
  }
  return [...slots.values()];
}

/** Counted ids have the order. UUIDs have none, so there the time decides. */
function inOrderOfAttaching(a: RailsAttachment, b: RailsAttachment): number {
  if (/^\d+$/.test(a.id + b.id)) return Number(BigInt(a.id) - BigInt(b.id));
  return a.createdAt.getTime() - b.createdAt.getTime() || a.microseconds - b.microseconds || (a.id < b.id ? -1 : 1);
}

function toAttachment(row: SourceRow): RailsAttachment {
  return {
    id: String(row.a_id),
    recordId: String(row.a_record_id),
    blobId: String(row.a_blob_id),
    createdAt: timeOf(row.a_created_at) ?? new Date(0),
    microseconds: Number(/\.\d{3}(\d{1,3})/.exec(String(row.a_created_at))?.[1]?.padEnd(3, "0") ?? 0),
    blob: row.b_id === null ? undefined : toBlob(row),
  };
}

function toBlob(row: SourceRow): RailsBlob {
  const optional = (value: unknown): string | null => (value ? String(value) : null);
  return {
    id: String(row.b_id),
    key: String(row.key),
    filename: optional(row.filename) ?? "",
    contentType: optional(row.content_type),
    metadata: optional(row.b_metadata),
    serviceName: optional(row.service_name),
    byteSize: Number(row.b_byte_size),
    checksum: optional(row.checksum),
    createdAt: timeOf(row.b_created_at) ?? new Date(0),
  };
}
