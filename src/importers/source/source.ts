import type { Provider } from "../../database/internals.ts";

export type SourceRow = Record<string, unknown>;

/** The database that an import reads. Statements have `?` for a parameter, and double quotes around a name. */
export interface SourceDatabase {
  readonly provider: Provider;
  query(text: string, values?: readonly string[]): Promise<SourceRow[]>;
}

/** One that the import has opened, and must close. */
export interface SourceConnection extends SourceDatabase {
  close(): Promise<void>;
}

const COLUMNS: Record<Provider, string> = {
  sqlite: "SELECT name FROM pragma_table_info(?)",
  postgresql:
    "SELECT attname::text AS name FROM pg_attribute WHERE attrelid = to_regclass(?::text) AND attnum > 0 AND NOT attisdropped",
  mysql:
    "SELECT CAST(column_name AS CHAR) AS name FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = ?",
};

/** The columns of a table whose name is quoted already. None where there is no such table. */
export async function columnsOf(source: SourceDatabase, table: string): Promise<string[]> {
  const name = source.provider === "postgresql" ? table : table.slice(1, -1).replaceAll('""', '"');
  return (await source.query(COLUMNS[source.provider], [name])).map((row) => String(row.name));
}

/** The value as the database spells it, before a driver rounds a large id or reads a time as local. */
export function asText({ provider }: SourceDatabase, expression: string): string {
  return `CAST(${expression} AS ${provider === "mysql" ? "CHAR" : "TEXT"})`;
}

export async function countOf(source: SourceDatabase, from: string): Promise<number> {
  return Number((await source.query(`SELECT COUNT(*) AS total FROM ${from}`))[0]?.total);
}

/** Rows in the order of `key`, a page at a time. `from` ends with a WHERE clause. */
export async function* pagesOf(
  source: SourceDatabase,
  { columns, from, key, size }: { columns: string; from: string; key: string; size: number },
): AsyncGenerator<(SourceRow & { attached_page_key: string })[]> {
  const select = `SELECT ${columns}, ${asText(source, key)} AS attached_page_key FROM ${from}`;
  for (let after: string[] = []; ; ) {
    const rows = await source.query(
      `${select} ${after.length ? `AND ${key} > ?` : ""} ORDER BY ${key} LIMIT ${size}`,
      after,
    );
    if (rows.length > 0) yield rows as (SourceRow & { attached_page_key: string })[];
    if (rows.length < size) return;
    after = [String(rows.at(-1)?.attached_page_key)];
  }
}

/** A time without a zone is UTC, as Rails stores it. Digits alone are Prisma's milliseconds. */
export function timeOf(text: unknown): Date | undefined {
  const iso = String(text)
    .replace(" ", "T")
    .replace(/ ?UTC$| (?=[+-])/, "")
    .replace(/(:\d\d(?:\.\d+)?[+-]\d\d)$/, "$1:00");
  const time = /^\d{12,}$/.test(iso)
    ? new Date(Number(iso))
    : new Date(/(Z|[+-]\d\d:?\d\d)$/.test(iso) ? iso : `${iso}Z`);
  return Number.isNaN(time.getTime()) ? undefined : time;
}
