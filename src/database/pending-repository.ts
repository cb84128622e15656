import type { Page, PendingRepository, Place } from "../contracts/ingestion.ts";
import { AttachmentOwes, type AttachmentWithBlob } from "../contracts/rows.ts";
import { ATTACHMENT_WITH_BLOB, toAttachment } from "./columns.ts";
import type { Sql } from "./sql.ts";

const AT_PLACE = "a.record_type = ? AND a.name = ?";

/** Each query reads one range of an index, in the index's own order. The ranges are merged here. */
export class PrismaPendingRepository implements PendingRepository {
  readonly #sql: Sql;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  async owingIngestion(places: readonly Place[] | undefined, page: Page): Promise<AttachmentWithBlob[]> {
    const among = places ? ` AND (${places.map(() => AT_PLACE).join(" OR ")})` : "";
    const values = places?.flatMap(({ recordType, name }) => [recordType, name]) ?? [];
    const ranges = [];
    // The end of its variant job moves a row from the first range to the second, so none is missed in this order.
    for (const owed of [AttachmentOwes.ingest | AttachmentOwes.variants, AttachmentOwes.ingest]) {
      ranges.push(await this.#range(`a.owed = ${owed}${among}`, values, "a.id", page));
    }
    return merge(ranges, page);
  }

  async neverImported(places: readonly Place[], page: Page): Promise<AttachmentWithBlob[]> {
    // PostgreSQL does not take IS NULL for an equality, so it must be given the index's whole order.
    const order = this.#sql.provider === "postgresql" ? "a.imported_at, a.id" : "a.id";
    const ranges = [];
    for (const { recordType, name } of places) {
      ranges.push(await this.#range(`a.imported_at IS NULL AND ${AT_PLACE}`, [recordType, name], order, page));
    }
    return merge(ranges, page);
  }

  async #range(where: string, values: unknown[], order: string, { after, limit }: Page): Promise<AttachmentWithBlob[]> {
    const sql = this.#sql;
    const rows = await sql.query(
      `SELECT ${ATTACHMENT_WITH_BLOB} FROM ${sql.attachments} a JOIN ${sql.blobs} b ON b.id = a.blob_id
       WHERE ${where} AND a.id > ? ORDER BY ${order} LIMIT ${Math.trunc(limit)}`,
      [...values, after],
    );
    return rows.map(toAttachment);
  }
}

function merge(ranges: AttachmentWithBlob[][], { limit }: Page): AttachmentWithBlob[] {
  const byId = new Map(ranges.flat().map((row) => [row.id, row]));
  return [...byId.values()].sort((a, b) => (a.id < b.id ? -1 : 1)).slice(0, limit);
}
