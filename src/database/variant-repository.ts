import { newId } from "../blobs/keys.ts";
import type { VariantRepository } from "../contracts/repository.ts";
import type { BlobRow, VariantImages } from "../contracts/rows.ts";
import { OF_IMAGE, toBlob } from "./columns.ts";
import type { RowShape } from "./packed-rows.ts";
import type { Sql } from "./sql.ts";

export class PrismaVariantRepository implements VariantRepository {
  readonly #sql: Sql;
  readonly #shape: RowShape;

  constructor(sql: Sql) {
    this.#sql = sql;
    this.#shape = sql.shapeOf(OF_IMAGE);
  }

  async ofBlobs(blobIds: readonly string[]): Promise<Map<string, VariantImages>> {
    const sql = this.#sql;
    const rows = await sql.forIds(blobIds, (marks, part) => this.#select(`v.blob_id IN (${marks})`, part));
    const byBlob = new Map<string, VariantImages>();
    for (const row of rows)
      byBlob.set(row.blob_id, (byBlob.get(row.blob_id) ?? new Map()).set(row.digest, toBlob(row)));
    return byBlob;
  }

  async find(blobId: string, digest: string, latest = false): Promise<BlobRow | null> {
    const lock = latest && this.#sql.provider === "mysql" ? "FOR UPDATE" : "";
    const [row] = await this.#select(`v.blob_id = ? AND v.digest = ? ${lock}`, [blobId, digest]);
    return row ? toBlob(row) : null;
  }

  insert(blobId: string, digest: string, imageId: string): Promise<void> {
    return this.#sql.insert(
      this.#sql.variants,
      ["id", "blob_id", "digest", "image_id"],
      [[newId(), blobId, digest, imageId]],
    );
  }

  async deleteByImages(imageIds: readonly string[]): Promise<number> {
    const sql = this.#sql;
    const counts = await sql.forIds(imageIds, (marks, part) =>
      sql.execute(`DELETE FROM ${sql.variants} WHERE image_id IN (${marks})`, part),
    );
    return counts.reduce((sum, count) => sum + count, 0);
  }

  async #select(where: string, values: unknown[]): Promise<any[]> {
    const sql = this.#sql;
    const { list, read } = this.#shape;
    const from = `${sql.variants} v JOIN ${sql.blobs} b ON b.id = v.image_id`;
    return (await sql.query(`SELECT ${list} FROM ${from} WHERE ${where}`, values)).map(read);
  }
}
