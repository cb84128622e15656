import type { RecordRepository } from "../contracts/repository.ts";
import type { RecordRow } from "../contracts/rows.ts";
import type { RecordKey } from "./record-key.ts";
import type { Schema } from "./schema.ts";
import { type Fragment, inParts, quote, type Sql } from "./sql.ts";

/** Finds a record's row. An enum's value may have another name in the database, so all its values match. */
export function selectRecord(sql: Sql, key: RecordKey, recordId: string): Fragment {
  const values = key.valuesOf(recordId);
  const fields = key.fields.filter((field) => field.kind === "scalar");
  const where = fields.map((field) => `${quote(field.column)} = ?`).join(" AND ") || "1 = 1";
  return {
    text: `SELECT 1 AS found FROM ${sql.table(key.model)} WHERE ${where}`,
    values: fields.map((field) => values[field.name]),
  };
}

export class PrismaRecordRepository implements RecordRepository {
  readonly #sql: Sql;
  readonly #schema: Schema;

  constructor(sql: Sql, schema: Schema) {
    this.#sql = sql;
    this.#schema = schema;
  }

  async lock(model: string, recordId: string): Promise<boolean> {
    const sql = this.#sql;
    const { text, values } = selectRecord(sql, this.#schema.key(model), recordId);
    return (await sql.query(`${text} ${sql.forUpdate}`, values)).length > 0;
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
