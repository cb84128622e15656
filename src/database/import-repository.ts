import type { ImportRepository, Occupant } from "../contracts/imports.ts";
import type { BlobRow, BlobState } from "../contracts/rows.ts";
import { statesOfKeys } from "./blob-keys.ts";
import { ATTACHMENT_WITH_BLOB, BLOB, toAttachment, toBlob } from "./columns.ts";
import type { Sql } from "./sql.ts";

export class PrismaImportRepository implements ImportRepository {
  readonly #sql: Sql;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  async blobs(legacyIds: readonly string[]): Promise<Map<string, BlobRow>> {
    const rows = await this.#among(`SELECT ${BLOB} FROM ${this.#sql.blobs} b WHERE b.legacy_id`, legacyIds);
    return new Map(rows.map((row) => [row.legacy_id, toBlob(row)]));
  }

  keys(keys: readonly string[]): Promise<Map<string, BlobState>> {
    return statesOfKeys(this.#sql, keys);
  }

  async attachments(ids: readonly string[]): Promise<Map<string, Occupant>> {
    const from = `${this.#sql.attachments} a JOIN ${this.#sql.blobs} b ON b.id = a.blob_id`;
    const rows = await this.#among(`SELECT ${ATTACHMENT_WITH_BLOB} FROM ${from} WHERE a.id`, ids);
    return new Map(rows.map((row) => [row.a_id, toAttachment(row)]));
  }

  #among(select: string, values: readonly string[]): Promise<any[]> {
    return this.#sql.forIds(values, (marks, part) => this.#sql.query(`${select} IN (${marks})`, part));
  }
}
