import type { AttachmentGroup, BlobGroup, Inventory, Owner, Span, StoredFile, Table } from "../contracts/inventory.ts";
import { type AttachmentWithBlob, BlobOwes, type BlobState } from "../contracts/rows.ts";
import { statesOfKeys } from "./blob-keys.ts";
import { ATTACHMENT_WITH_BLOB, owedWithout, toAttachment } from "./columns.ts";
import type { Sql } from "./sql.ts";

/**
 * Both sides of each join are bounded by the span. A planner does not carry a range across a join, and might
 * read the other table from its start for every span.
 */
export class PrismaInventory implements Inventory {
  readonly #sql: Sql;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  async *spans(table: Table, size: number, start = ""): AsyncGenerator<Span> {
    const page = `SELECT id FROM ${this.#sql[table]} WHERE id > ? ORDER BY id LIMIT ${Math.trunc(size)}`;
    for (let after = start; ; ) {
      const [{ last_id, n }] = await this.#sql.query(`SELECT MAX(id) AS last_id, COUNT(*) AS n FROM (${page}) p`, [
        after,
      ]);
      const count = Number(n);
      if (count > 0) yield { after, last: last_id, count };
      if (count < size) return;
      after = last_id;
    }
  }

  count(table: Table): Promise<number> {
    return this.#count(this.#sql[table], []);
  }

  countOn(serviceName: string, state: BlobState): Promise<number> {
    return this.#count(`${this.#sql.blobs} WHERE service_name = ? AND state = ?`, [serviceName, state]);
  }

  async files(span: Span, serviceName?: string): Promise<StoredFile[]> {
    const rows = await this.#inSpan(
      span,
      `SELECT id, "key", service_name, byte_size, checksum, owed FROM ${this.#sql.blobs}
       WHERE ${within("id")} AND state = 'ready' ${serviceName === undefined ? "" : "AND service_name = ?"} ORDER BY id`,
      serviceName === undefined ? [] : [serviceName],
    );
    return rows.map(({ id, key, checksum, service_name, byte_size, owed }) => ({
      id,
      key,
      checksum,
      serviceName: service_name,
      byteSize: Number(byte_size),
      owed: Number(owed),
    }));
  }

  async unheld(span: Span, before: Date): ReturnType<Inventory["unheld"]> {
    const rows = await this.#inSpan(
      span,
      `SELECT id, state, byte_size FROM (${this.#withRoles()}) r
       WHERE held_as = 'unattached' AND (owed & ${BlobOwes.purge}) = 0 AND released_at <= ?`,
      [before],
    );
    return rows.map(({ id, state, byte_size }) => ({ id, state, byteSize: Number(byte_size) }));
  }

  async blobGroups(span: Span): Promise<BlobGroup[]> {
    const group = "service_name, state, owed, held_as";
    const rows = await this.#inSpan(
      span,
      `SELECT ${group}, COUNT(*) AS n, SUM(byte_size) AS bytes FROM (${this.#withRoles()}) r GROUP BY ${group}`,
    );
    return rows.map((row) => ({ serviceName: row.service_name, state: row.state, role: row.held_as, ...sums(row) }));
  }

  async attachmentGroups(span: Span): Promise<AttachmentGroup[]> {
    const { attachments, blobs } = this.#sql;
    const group = "a.record_type, a.name, a.owed";
    const rows = await this.#inSpan(
      span,
      `SELECT ${group}, COUNT(*) AS n, SUM(b.byte_size) AS bytes FROM ${attachments} a JOIN ${blobs} b ON b.id = a.blob_id
       WHERE ${within("a.blob_id")} AND ${within("b.id")} GROUP BY ${group}`,
    );
    return rows.map((row) => ({ recordType: row.record_type, name: row.name, ...sums(row) }));
  }

  async owners(span: Span): Promise<Owner[]> {
    const select = `SELECT id, record_type, record_id FROM ${this.#sql.attachments} WHERE ${within("id")}`;
    const rows = await this.#inSpan(span, select);
    return rows.map((row) => ({ id: row.id, recordType: row.record_type, recordId: row.record_id }));
  }

  async attachmentsNamed(span: Span, recordType: string, name: string): Promise<AttachmentWithBlob[]> {
    const where = `${within("a.id")} AND a.record_type = ? AND a.name = ?`;
    return (await this.#inSpan(span, this.#attachmentsWhere(where), [recordType, name])).map(toAttachment);
  }

  async owingBlobs(owed: number, after: string, limit: number): ReturnType<Inventory["owingBlobs"]> {
    const sql = this.#sql;
    // With EXISTS here, PostgreSQL reads a whole table into a hash for every batch.
    const rows = await sql.query(
      `SELECT b.id, b.state, COALESCE(
         (SELECT 1 FROM ${sql.attachments} a WHERE a.blob_id = b.id LIMIT 1),
         (SELECT 1 FROM ${sql.variants} v WHERE v.image_id = b.id), 0) AS held
       FROM (${owing("id, state", sql.blobs, limit)}) b ORDER BY b.id`,
      [owed, after],
    );
    return rows.map(({ id, state, held }) => ({ id, state, held: Number(held) === 1 }));
  }

  async owingAttachments(owed: number, after: string, limit: number): ReturnType<Inventory["owingAttachments"]> {
    const sql = this.#sql;
    const rows = await sql.query(
      `SELECT a.id, (SELECT b.content_type FROM ${sql.blobs} b WHERE b.id = a.blob_id) AS content_type
       FROM (${owing("id, blob_id", sql.attachments, limit)}) a ORDER BY a.id`,
      [owed, after],
    );
    return rows.map((row) => ({ id: row.id, contentType: row.content_type ?? "" }));
  }

  async statesOfKeys(keys: readonly string[]): Promise<Map<string, BlobState>> {
    return new Map([...(await statesOfKeys(this.#sql, keys))].map(([key, state]) => [key.toLowerCase(), state]));
  }

  async statesOfIds(ids: readonly string[]): Promise<Map<string, BlobState>> {
    const sql = this.#sql;
    const rows = await sql.forIds<string, any>(ids, (marks, part) =>
      sql.query(`SELECT id, state FROM ${sql.blobs} WHERE id IN (${marks})`, part),
    );
    return new Map(rows.map((row) => [row.id, row.state]));
  }

  async lockAttachments(ids: readonly string[]): Promise<AttachmentWithBlob[]> {
    const sql = this.#sql;
    const rows = await sql.forIds(ids, async (marks, part) => {
      await sql.query(`SELECT id FROM ${sql.attachments} WHERE id IN (${marks}) ORDER BY id ${sql.forUpdate}`, part);
      return sql.query(this.#attachmentsWhere(`a.id IN (${marks})`), part);
    });
    return rows.map(toAttachment);
  }

  async switchService(
    id: string,
    { from, to, owesMirror }: Parameters<Inventory["switchService"]>[1],
  ): Promise<boolean> {
    const owed = owesMirror ? `owed | ${BlobOwes.mirror}` : owedWithout(BlobOwes.mirror);
    const count = await this.#sql.execute(
      `UPDATE ${this.#sql.blobs} SET service_name = ?, owed = ${owed} WHERE id = ? AND service_name = ? AND state = 'ready'`,
      [to, id, from],
    );
    return count > 0;
  }

  /** The blobs of a span, each with what holds it as `held_as`. */
  #withRoles(): string {
    const { blobs, attachments, variants } = this.#sql;
    return `SELECT b.id, b.state, b.owed, b.service_name, b.byte_size, b.released_at, CASE
        WHEN b.id IN (SELECT blob_id FROM ${attachments} WHERE ${within("blob_id")}) THEN 'attached'
        WHEN b.id IN (SELECT image_id FROM ${variants} WHERE ${within("image_id")}) THEN 'variant'
        ELSE 'unattached' END AS held_as
      FROM ${blobs} b WHERE ${within("b.id")}`;
  }

  #attachmentsWhere(where: string): string {
    const { attachments, blobs } = this.#sql;
    return `SELECT ${ATTACHMENT_WITH_BLOB} FROM ${attachments} a JOIN ${blobs} b ON b.id = a.blob_id WHERE ${where}`;
  }

  /** Fills each `within` of the statement with the span. `values` are the parameters after them. */
  #inSpan({ after, last }: Span, text: string, values: readonly unknown[] = []): Promise<any[]> {
    const bounds = Array.from({ length: (text.split("?").length - 1 - values.length) / 2 }, () => [after, last]);
    return this.#sql.query(text, [...bounds.flat(), ...values]);
  }

  async #count(from: string, values: unknown[]): Promise<number> {
    return Number((await this.#sql.query(`SELECT COUNT(*) AS n FROM ${from}`, values))[0].n);
  }
}

function within(column: string): string {
  return `${column} > ? AND ${column} <= ?`;
}

function owing(columns: string, table: string, limit: number): string {
  return `SELECT ${columns} FROM ${table} WHERE owed = ? AND id > ? ORDER BY id LIMIT ${Math.trunc(limit)}`;
}

function sums(row: any): { owed: number; count: number; bytes: number } {
  return { owed: Number(row.owed), count: Number(row.n), bytes: Number(row.bytes) };
}
