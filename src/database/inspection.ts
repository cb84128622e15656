import type { Inspection } from "../contracts/inventory.ts";
import { ATTACHMENT_WITH_BLOB } from "./columns.ts";
import type { Model } from "./internals.ts";
import type { Schema } from "./schema.ts";
import type { Sql } from "./sql.ts";

const COUNT_FOREIGN_KEYS = {
  sqlite: "SELECT COUNT(*) AS n FROM pragma_foreign_key_list(?)",
  postgresql: "SELECT COUNT(*) AS n FROM pg_constraint WHERE contype = 'f' AND conrelid = to_regclass(?::text)",
  mysql:
    "SELECT COUNT(*) AS n FROM information_schema.referential_constraints WHERE constraint_schema = DATABASE() AND table_name = ?",
};

export class PrismaInspection implements Inspection {
  readonly #sql: Sql;
  readonly #schema: Schema;

  constructor(sql: Sql, schema: Schema) {
    this.#sql = sql;
    this.#schema = schema;
  }

  isKeyOf(model: string, recordId: string): boolean {
    const key = this.#schema.key(model);
    try {
      const values = key.valuesOf(recordId);
      const whole = key.fields.every(({ type, name }) => type !== "Int" || Number.isSafeInteger(values[name]));
      return whole && key.idOf(values) === recordId;
    } catch {
      return false;
    }
  }

  async hidesRows(model: string): Promise<boolean> {
    const sql = this.#sql;
    if (sql.provider !== "postgresql") return false;
    const table = sql.table(this.#schema.model(model));
    return (await sql.query("SELECT row_security_active(?::text) AS active", [table]))[0].active;
  }

  async checkTables(): Promise<void> {
    const { attachments, blobs, variants } = this.#sql;
    await this.#sql.query(
      `SELECT ${ATTACHMENT_WITH_BLOB}, v.digest FROM ${blobs} b JOIN ${attachments} a ON a.blob_id = b.id
       JOIN ${variants} v ON v.blob_id = b.id AND v.image_id = v.id WHERE 1 = 0`,
    );
  }

  async tablesWithoutForeignKeys(): Promise<string[]> {
    const sql = this.#sql;
    const lacking = async (model: Model, wanted: number): Promise<string[]> => {
      const name = sql.provider === "postgresql" ? sql.table(model) : model.table;
      const [{ n }] = await sql.query(COUNT_FOREIGN_KEYS[sql.provider], [name]);
      return Number(n) < wanted ? [model.table] : [];
    };
    return [...(await lacking(sql.models.attachment, 1)), ...(await lacking(sql.models.variantRecord, 2))];
  }

  async serviceNames(): Promise<string[]> {
    const rows = await this.#sql.query(`SELECT DISTINCT service_name FROM ${this.#sql.blobs}`);
    return rows.map((row) => row.service_name);
  }

  async journalMode(): Promise<string | undefined> {
    if (this.#sql.provider !== "sqlite") return undefined;
    return (await this.#sql.query("PRAGMA journal_mode"))[0]?.journal_mode?.toLowerCase();
  }

  async lockTimeout(): Promise<number> {
    return Number((await this.#sql.query("PRAGMA busy_timeout"))[0]?.timeout);
  }
}
