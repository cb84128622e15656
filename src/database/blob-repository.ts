import type { BlobRepository, EntombCondition } from "../contracts/repository.ts";
import { BlobOwes, type BlobRow, type BlobWithVariants, tombstoneId } from "../contracts/rows.ts";
import { statesOfKeys, tombstoneKey } from "./blob-keys.ts";
import { BLOB, BLOB_COLUMNS, blobValue, blobValues, OF_IMAGE, owedWithout, toBlob } from "./columns.ts";
import { isForeignKeyViolation, keysTaken } from "./failures.ts";
import type { RowShape } from "./packed-rows.ts";
import { marks, quote, type Sql } from "./sql.ts";

/** The condition that nothing holds the blob whose id passes `test`, which is given the holder's column. */
function isUnheld(sql: Sql, test: (column: string) => string): string {
  return `NOT EXISTS (SELECT 1 FROM ${sql.attachments} ha WHERE ${test("ha.blob_id")})
    AND NOT EXISTS (SELECT 1 FROM ${sql.variants} hv WHERE ${test("hv.image_id")})`;
}

export class PrismaBlobRepository implements BlobRepository {
  readonly #sql: Sql;
  readonly #image: RowShape;

  constructor(sql: Sql) {
    this.#sql = sql;
    this.#image = sql.shapeOf(OF_IMAGE);
  }

  async find(id: string): Promise<BlobRow | null> {
    const [row] = await this.#sql.query(`SELECT ${BLOB} FROM ${this.#sql.blobs} b WHERE b.id = ?`, [id]);
    return row ? toBlob(row) : null;
  }

  async findWithVariants(ids: readonly string[]): Promise<Map<string, BlobWithVariants>> {
    const { blobs, variants } = this.#sql;
    const { list, read } = this.#image;
    const among = marks(ids.length);
    const result = await this.#sql.query(
      `SELECT ${list} FROM ${blobs} b LEFT JOIN ${variants} v ON v.image_id = b.id WHERE b.id IN (${among})
       UNION ALL
       SELECT ${list} FROM ${variants} v JOIN ${blobs} b ON b.id = v.image_id WHERE v.blob_id IN (${among})`,
      [...ids, ...ids],
    );
    const rows = result.map(read);
    const found = new Map<string, BlobWithVariants>();
    for (const row of rows.filter(({ id }) => ids.includes(id))) {
      found.set(row.id, { blob: toBlob(row), variants: new Map(), originalId: row.blob_id ?? undefined });
    }
    for (const row of rows) found.get(row.blob_id)?.variants.set(row.digest, toBlob(row));
    return found;
  }

  async hasKey(key: string): Promise<boolean> {
    return (await statesOfKeys(this.#sql, [key])).size > 0;
  }

  async isAttached(id: string): Promise<boolean> {
    return (
      (await this.#sql.query(`SELECT id FROM ${this.#sql.attachments} WHERE blob_id = ? LIMIT 1`, [id])).length > 0
    );
  }

  insert(rows: readonly BlobRow[]): Promise<void> {
    return this.#sql.insert(this.#sql.blobs, Object.values(BLOB_COLUMNS), rows.map(blobValues)).catch(keysTaken(rows));
  }

  async hold(ids: readonly string[]): Promise<BlobRow[]> {
    const sql = this.#sql;
    const rows = await sql.forIds(ids.toSorted(), (marks, part) =>
      sql.query(`SELECT ${BLOB} FROM ${sql.blobs} b WHERE b.id IN (${marks}) ORDER BY b.id ${sql.forUpdate}`, part),
    );
    return rows.map(toBlob).filter((blob) => blob.state === "ready");
  }

  async update(id: string, changes: Partial<Omit<BlobRow, "id" | "owed">>, settled = 0): Promise<void> {
    const entries = Object.entries(changes) as [keyof BlobRow, unknown][];
    const assignments = [
      ...entries.map(([field]) => `${quote(BLOB_COLUMNS[field])} = ?`),
      `owed = ${owedWithout(settled)}`,
    ];
    const values = entries.map(([field, value]) => blobValue(field, value));
    await this.#sql.execute(`UPDATE ${this.#sql.blobs} SET ${assignments.join(", ")} WHERE id = ?`, [...values, id]);
  }

  async swap(id: string, expected: Partial<BlobRow>, changes: Partial<BlobRow>): Promise<boolean> {
    const [set, where] = [Object.entries(changes), Object.entries({ id, ...expected })];
    const equations = (entries: [string, unknown][]): string[] =>
      entries.map(([field]) => `${quote(BLOB_COLUMNS[field as keyof BlobRow])} = ?`);
    const count = await this.#sql.execute(
      `UPDATE ${this.#sql.blobs} SET ${equations(set).join(", ")} WHERE ${equations(where).join(" AND ")}`,
      [...set, ...where].map(([field, value]) => blobValue(field as keyof BlobRow, value)),
    );
    return count > 0;
  }

  async release(ids: readonly string[], purge: boolean): Promise<void> {
    const sql = this.#sql;
    const owed = purge ? `owed | ${BlobOwes.purge}` : owedWithout(BlobOwes.purge);
    await sql.forIds(ids, (marks, part) =>
      sql.execute(`UPDATE ${sql.blobs} SET released_at = ?, owed = ${owed} WHERE id IN (${marks})`, [
        new Date(),
        ...part,
      ]),
    );
  }

  async entomb(id: string, { owesPurge, pending, releasedBefore }: EntombCondition): Promise<void> {
    const sql = this.#sql;
    const conditions = [
      "id = ? AND state <> 'purging'",
      isUnheld(sql, (column) => `${column} = ?`),
      ...(owesPurge ? [`(owed & ${BlobOwes.purge}) <> 0`] : []),
      ...(pending ? ["state = 'pending'"] : []),
      ...(releasedBefore ? ["released_at <= ?"] : []),
    ];
    try {
      await sql.execute(
        `UPDATE ${sql.blobs} SET id = ?, "key" = ${tombstoneKey(sql)}, state = 'purging', owed = ${BlobOwes.purge},
         legacy_id = NULL WHERE ${conditions.join(" AND ")}`,
        [tombstoneId(id), id, id, id, ...(releasedBefore ? [releasedBefore] : [])],
      );
    } catch (error) {
      if (!isForeignKeyViolation(error)) throw error;
    }
  }

  async delete(id: string): Promise<void> {
    await this.#sql.execute(`DELETE FROM ${this.#sql.blobs} WHERE id = ?`, [id]);
  }

  async unattached(before: Date, after: string, limit: number): Promise<string[]> {
    const sql = this.#sql;
    // Without a bound of their own, a merge join reads the holders from their start for every batch.
    const unheld = isUnheld(sql, (column) => `${column} = b.id AND ${column} > ?`);
    const rows = await sql.query(
      `SELECT b.id FROM ${sql.blobs} b WHERE b.id > ? AND b.released_at <= ? AND ${unheld} ORDER BY b.id LIMIT ${Math.trunc(limit)}`,
      [after, before, after, after],
    );
    return rows.map((row) => row.id);
  }
}
