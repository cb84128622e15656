import type { BlobState } from "../contracts/rows.ts";
import type { Sql } from "./sql.ts";

/**
 * On MySQL a tombstone's key ends in this, as no real key can. InnoDB writes a row with a new id into every index
 * again, and a unique key that it meets there twice locks the keys beside it: a purge would wait for strangers'
 * transactions, and deadlock with them.
 */
const MARK = "/";

/** The value for the key of a row that becomes a tombstone, as an expression. */
export function tombstoneKey(sql: Sql): string {
  return sql.provider === "mysql" ? `CONCAT("key", '${MARK}')` : '"key"';
}

/** The key of a row's file. */
export function keyOf({ key, state }: { key: string; state: string }): string {
  return state === "purging" && key.endsWith(MARK) ? key.slice(0, -MARK.length) : key;
}

/** The states of the rows that have these keys, tombstones included. */
export async function statesOfKeys(sql: Sql, keys: readonly string[]): Promise<Map<string, BlobState>> {
  const stored = sql.provider === "mysql" ? keys.flatMap((key) => [key, key + MARK]) : keys;
  const rows = await sql.forIds<string, any>(stored, (marks, part) =>
    sql.query(`SELECT "key", state FROM ${sql.blobs} WHERE "key" IN (${marks})`, part),
  );
  const isLive = (row: { state: string }): number => Number(row.state !== "purging");
  return new Map(rows.sort((a, b) => isLive(a) - isLive(b)).map((row) => [keyOf(row), row.state]));
}
