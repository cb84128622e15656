import type { RecordRepository } from "../contracts/repository.ts";
import type { RecordRow } from "../contracts/rows.ts";
import type { Schema } from "./schema.ts";
import { inParts, quote, type Sql } from "./sql.ts";

export class PrismaRecordRepository implements RecordRepository {
  readonly #sql: Sql;
  readonly #schema: Schema;

  constructor(sql: Sql, schema: Schema) {
    this.#sql = sql;
    this.#schema = schema;
  }

  async lock(model: string, recordId: string): Promise<boolean> {
    const sql = this.#sql;
    const key = this.#schema.key(model);
    const values = key.valuesOf(recordId);
    // An enum's value may have another name in the database, so the rows of all its values are locked.
    const fields = key.fields.filter((field) => field.kind === "scalar");
    const where = fields.map((field) => `${quote(field.column)} = ?`).join(" AND ") || "1 = 1";
    const rows = await sql.query(
      `SELECT 1 AS found FROM ${sql.table(key.model)} WHERE ${where} ${sql.forUpdate}`,
      fields.map((field) => values[field.name]),
    );
    return rows.length > 0;
  }

  async existing(model: string, recordIds: readonly string[]): Promise<Set<string>> {
    return new Set((await this.#find(model, recordIds, { select: this.#schema.key(model).select })).keys());
  }

  load(model: string, recordIds: readonly string[]): Promise<Map<string, RecordRow>> {
    const columns = [...this.#schema.model(model).fields.values()].filter(
      ({ kind }) => kind === "scalar" || kind === "enum",
    );
    return this.#find(model, recordIds, { select: Object.fromEntries(columns.map((field) => [field.name, true])) });
  }

  async #find(model: string, recordIds: readonly string[], args: object): Promise<Map<string, RecordRow>> {
    const key = this.#schema.key(model);
    const found = new Map<string, RecordRow>();
    for (const part of inParts(recordIds, key.batch)) {
      const rows = await this.#sql.call<RecordRow[]>((client) =>
        client[key.model.property].findMany({ ...args, where: key.filter(part) }),
      );
      for (const row of rows) found.set(key.idOf(row) as string, row);
    }
    return found;
  }
}
