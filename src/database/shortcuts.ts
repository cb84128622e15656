import { newId } from "../blobs/keys.ts";
import { blobGone } from "../contracts/errors.ts";
import type { Shortcuts } from "../contracts/repository.ts";
import type { AttachmentWithBlob, BlobRow } from "../contracts/rows.ts";
import { ATTACHMENT_COLUMNS, ATTACHMENT_FIELDS, BLOB_COLUMNS, blobValues } from "./columns.ts";
import { isForeignKeyViolation, keysTaken } from "./failures.ts";
import { LibsqlInserts } from "./libsql-inserts.ts";
import { selectRecord } from "./record-repository.ts";
import type { Schema } from "./schema.ts";
import { type Fragment, marks, quote, type Sql } from "./sql.ts";

const BLOB_FIELDS = Object.values(BLOB_COLUMNS);
const HOLDER_FIELDS = ATTACHMENT_FIELDS.filter((field) => field !== "position");
const HOLDER_COLUMNS = [...HOLDER_FIELDS.map((field) => ATTACHMENT_COLUMNS[field]), "position"];
const OF_SLOT = "record_type = ? AND record_id = ? AND name = ?";

/**
 * The libsql adapter opens a new connection after each transaction, which costs more than storing a small file.
 * SQLite has one writer at a time, so an INSERT that carries its own condition needs no lock.
 */
export class LibsqlShortcuts implements Shortcuts {
  readonly #sql: Sql;
  readonly #schema: Schema;
  readonly #inserts: LibsqlInserts;

  constructor(sql: Sql, schema: Schema) {
    this.#sql = sql;
    this.#schema = schema;
    this.#inserts = new LibsqlInserts(sql);
  }

  attach(model: string, row: Omit<AttachmentWithBlob, "position">, onlyIfEmpty: boolean): Promise<boolean> {
    const { attachments } = this.#sql;
    const slot = [row.recordType, row.recordId, row.name];
    const record = selectRecord(this.#sql, this.#schema.key(model), row.recordId);
    const empty = onlyIfEmpty ? ` AND NOT EXISTS (SELECT 1 FROM ${attachments} WHERE ${OF_SLOT})` : "";
    const position = `(SELECT COALESCE(MAX(position) + 1, 0) FROM ${attachments} WHERE ${OF_SLOT})`;
    return this.#insertHeld(
      row.blob,
      {
        text: `${insertInto(attachments, HOLDER_COLUMNS)} ${marks(HOLDER_FIELDS.length)}, ${position}`,
        values: [...HOLDER_FIELDS.map((field) => row[field]), ...slot],
      },
      { text: `EXISTS (${record.text})${empty}`, values: onlyIfEmpty ? [...record.values, ...slot] : record.values },
    );
  }

  recordVariant(blobId: string, digest: string, image: BlobRow): Promise<boolean> {
    const { blobs, variants } = this.#sql;
    return this.#insertHeld(
      image,
      {
        text: `${insertInto(variants, ["id", "blob_id", "digest", "image_id"])} ${marks(4)}`,
        values: [newId(), blobId, digest, image.id],
      },
      {
        text: `EXISTS (SELECT 1 FROM ${blobs} WHERE id = ? AND state = 'ready')
          AND NOT EXISTS (SELECT 1 FROM ${variants} WHERE blob_id = ? AND digest = ?)`,
        values: [blobId, blobId, digest],
      },
    );
  }

  /** Both rows ask for the condition: the first to spare work, the second because a writer may come between. */
  async #insertHeld(blob: BlobRow, holder: Fragment, condition: Fragment): Promise<boolean> {
    const sql = this.#sql;
    const text = `${insertInto(sql.blobs, BLOB_FIELDS)} ${marks(BLOB_FIELDS.length)}`;
    const withdraw = (): Promise<number> => sql.execute(`DELETE FROM ${sql.blobs} WHERE id = ?`, [blob.id]);
    try {
      if (!(await this.#inserts.tryIf({ text, values: blobValues(blob) }, condition).catch(keysTaken([blob]))))
        return false;
      if (await this.#inserts.commitIf(holder, condition)) return true;
    } catch (error) {
      // Where only the answer was lost, the foreign key keeps the row.
      await withdraw().catch(() => {});
      if (!isForeignKeyViolation(error)) throw error;
    }
    // Only a sweep with an age of 0 can have taken the row, and its file with it.
    if ((await withdraw()) === 0) throw blobGone(`"${blob.filename}"`);
    return false;
  }
}

function insertInto(table: string, columns: readonly string[]): string {
  return `INSERT INTO ${table} (${columns.map(quote).join(", ")}) SELECT`;
}
