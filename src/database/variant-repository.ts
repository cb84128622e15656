import { newId } from "../blobs/keys.ts";
import type { VariantRepository } from "../contracts/repository.ts";
import type { BlobRow, VariantImages } from "../contracts/rows.ts";
import { OF_IMAGE, toBlob } from "./columns.ts";
import type { Select, Sql } from "./sql.ts";

export class PrismaVariantRepository implements VariantRepository {
  readonly #sql: Sql;
  readonly #where: Select;

  constructor(sql: Sql) {
    this.#sql = sql;
    this.#where = sql.selecting(
      OF_IMAGE,
      (list) => `SELECT ${list} FROM ${sql.variants} v JOIN ${sql.blobs} b ON b.id = v.image_id WHERE`,
    );
  }

  async ofBlobs(blobIds: readonly string[]): Promise<Map<string, VariantImages>> {
    const sql = this.#sql;
    const rows = await sql.forIds(blobIds, (marks, part) => this.#where(`v.blob_id IN (${marks})`, part));
    const byBlob = new Map<string, VariantImages>();
    for (const row of rows)
      byBlob.set(row.blob_id, (byBlob.get(row.blob_id) ?? new Map()).set(row.digest, toBlob(row)));
    return byBlob;
  }

  async find(blobId: string, digest: string, latest = false): Promise<BlobRow | null> {
    const lock = latest && this.#sql.provider === "mysql" ? "FOR UPDATE" : "";
    const [row] = await this.#where(`v.blob_id = ? AND v.digest = ? ${lock}`, [blobId, digest]);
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
}
