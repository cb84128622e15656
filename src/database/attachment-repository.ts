import type { AttachmentRepository } from "../contracts/repository.ts";
import { AttachmentOwes, type AttachmentRow, type AttachmentWithBlob, type Slot } from "../contracts/rows.ts";
import { ATTACHMENT_COLUMNS, ATTACHMENT_FIELDS, OF_ATTACHMENT, owedWithout, toAttachment } from "./columns.ts";
import { isUniqueViolation } from "./failures.ts";
import type { RowShape } from "./packed-rows.ts";
import type { Sql } from "./sql.ts";

export class PrismaAttachmentRepository implements AttachmentRepository {
  readonly #sql: Sql;
  readonly #shape: RowShape;

  constructor(sql: Sql) {
    this.#sql = sql;
    this.#shape = sql.shapeOf(OF_ATTACHMENT);
  }

  async find(id: string): Promise<AttachmentWithBlob | null> {
    return (await this.#select("a.id = ?", [id]))[0] ?? null;
  }

  async ofRecords(recordType: string, recordIds: readonly string[], name?: string): Promise<AttachmentWithBlob[]> {
    const [ofName, names] = name === undefined ? ["", []] : [" AND a.name = ?", [name]];
    const rows = await this.#sql.forIds(recordIds, (marks, part) =>
      this.#select(`a.record_type = ? AND a.record_id IN (${marks})${ofName}`, [recordType, ...part, ...names]),
    );
    return rows.sort(byPosition);
  }

  ofBlob(blobId: string): Promise<AttachmentWithBlob[]> {
    return this.#select("a.blob_id = ? ORDER BY a.id", [blobId]);
  }

  /**
   * Only MySQL has snapshots that hide rows here. A locking read sees past them, but it locks the gaps beside
   * the slot, and neighbours then deadlock. So it is kept for when the plain read has proved old.
   */
  async ofLockedSlot({ recordType, recordId, name }: Slot, latest: boolean): Promise<AttachmentWithBlob[]> {
    const sql = this.#sql;
    const where = "a.record_type = ? AND a.record_id = ? AND a.name = ?";
    const rows = await this.#select(`${where} ${latest ? sql.forUpdate : ""}`, [recordType, recordId, name]);
    if (sql.provider === "mysql" && !latest) {
      const positions = new Map(rows.map((row) => [row.id, row.position]));
      const present = await sql.forIds([...positions.keys()], (marks, part) =>
        sql.query(
          `SELECT id, position FROM ${sql.attachments} FORCE INDEX (PRIMARY) WHERE id IN (${marks}) FOR UPDATE`,
          part,
        ),
      );
      const unchanged = present.filter((row) => positions.get(row.id) === Number(row.position));
      if (unchanged.length !== rows.length) return this.ofLockedSlot({ recordType, recordId, name }, true);
    }
    return rows.sort(byPosition);
  }

  /** Asked after the insert, when the gaps that it locks are no longer needed by this writer. */
  async hidesMore({ recordType, recordId, name }: Slot, count: number): Promise<boolean> {
    const sql = this.#sql;
    if (sql.provider !== "mysql") return false;
    const where = "record_type = ? AND record_id = ? AND name = ?";
    const rows = await sql.query(`SELECT id FROM ${sql.attachments} WHERE ${where} FOR UPDATE`, [
      recordType,
      recordId,
      name,
    ]);
    return rows.length > count;
  }

  async insert(rows: readonly AttachmentRow[]): Promise<boolean> {
    const values = rows.map((row) => ATTACHMENT_FIELDS.map((field) => row[field]));
    try {
      await this.#sql.insert(this.#sql.attachments, Object.values(ATTACHMENT_COLUMNS), values);
      return true;
    } catch (error) {
      // On PostgreSQL the violation has ended the transaction.
      if (this.#sql.provider !== "postgresql" && isUniqueViolation(error)) return false;
      throw error;
    }
  }

  async delete(ids: readonly string[]): Promise<void> {
    const sql = this.#sql;
    await sql.forIds(ids, (marks, part) => sql.execute(`DELETE FROM ${sql.attachments} WHERE id IN (${marks})`, part));
  }

  /** The unique index is checked row by row, so the rows step aside first. */
  async reposition(moves: readonly { id: string; position: number }[]): Promise<void> {
    const sql = this.#sql;
    const positions = new Map(moves.map(({ id, position }) => [id, position]));
    const ids = [...positions.keys()];
    await sql.forIds(ids, (marks, part) =>
      sql.execute(`UPDATE ${sql.attachments} SET position = -1 - position WHERE id IN (${marks})`, part),
    );
    await sql.forIds(ids, (marks, part) => {
      const cases = part.map((id) => `WHEN ? THEN ${positions.get(id)}`).join(" ");
      return sql.execute(`UPDATE ${sql.attachments} SET position = CASE id ${cases} END WHERE id IN (${marks})`, [
        ...part,
        ...part,
      ]);
    });
  }

  async moveRecords(recordType: string, moves: ReadonlyMap<string, string>): Promise<void> {
    const sql = this.#sql;
    const rows = await this.ofRecords(recordType, [...moves.keys()]);
    const moving = rows.filter((row) => moves.has(row.recordId));
    await sql.forIds(moving, (marks, part) =>
      sql.execute(
        `UPDATE ${sql.attachments} SET record_id = id WHERE id IN (${marks})`,
        part.map((row) => row.id),
      ),
    );
    await sql.forIds(moving, (marks, part) =>
      sql.execute(
        `UPDATE ${sql.attachments} SET record_id = CASE id ${"WHEN ? THEN ? ".repeat(part.length)}END WHERE id IN (${marks})`,
        [...part.flatMap((row) => [row.id, moves.get(row.recordId)]), ...part.map((row) => row.id)],
      ),
    );
  }

  async settle(id: string, settled: number): Promise<void> {
    await this.#sql.execute(`UPDATE ${this.#sql.attachments} SET owed = ${owedWithout(settled)} WHERE id = ?`, [id]);
  }

  async markImported(id: string): Promise<void> {
    await this.#sql.execute(
      `UPDATE ${this.#sql.attachments} SET owed = ${owedWithout(AttachmentOwes.ingest)}, imported_at = ? WHERE id = ? AND imported_at IS NULL`,
      [new Date(), id],
    );
  }

  async #select(where: string, values: unknown[]): Promise<AttachmentWithBlob[]> {
    const sql = this.#sql;
    const { list, read } = this.#shape;
    const from = `${sql.attachments} a JOIN ${sql.blobs} b ON b.id = a.blob_id`;
    return (await sql.query(`SELECT ${list} FROM ${from} WHERE ${where}`, values)).map((row) =>
      toAttachment(read(row)),
    );
  }
}

function byPosition(a: AttachmentRow, b: AttachmentRow): number {
  return a.position - b.position || (a.id < b.id ? -1 : 1);
}
