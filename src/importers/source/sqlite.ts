import { existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { unescape as percentDecoded } from "node:querystring";
import { pathToFileURL } from "node:url";
import { StorageError } from "../../contracts/errors.ts";
import { type DriverPath, loadDriver } from "./drivers.ts";
import type { SourceConnection, SourceRow } from "./source.ts";

interface Connection {
  prepare(text: string): { all(...values: unknown[]): SourceRow[] };
  close(): void;
}
type Opener = new (path: string, options?: object) => Connection;

/** The adapter's own comes first: two copies of SQLite in one process undo each other's locks on a file. */
const DRIVERS: DriverPath[] = [
  ["@prisma/adapter-libsql", "@libsql/client", "libsql"],
  ["@prisma/adapter-better-sqlite3", "better-sqlite3"],
  ["@libsql/client", "libsql"],
  ["libsql"],
  ["better-sqlite3"],
  ["node:sqlite"],
];

export function openSqlite(address: string, origins: readonly string[]): SourceConnection {
  const connection = connect(pathOf(address), origins);
  return {
    provider: "sqlite",
    query: async (text, values = []) => connection.prepare(text).all(...values),
    close: async () => void connection.close(),
  };
}

function connect(path: string, origins: readonly string[]): Connection {
  const { name, driver } = loadDriver<Opener & { DatabaseSync: Opener }>(DRIVERS, origins, "libsql");
  const ready = (connection: Connection): Connection => {
    connection.prepare("PRAGMA busy_timeout = 10000").all();
    connection.prepare("SELECT 1 FROM sqlite_master LIMIT 1").all();
    return connection;
  };
  if (name === "node:sqlite") return ready(new driver.DatabaseSync(path, { readOnly: true }));
  if (name === "better-sqlite3") return ready(new driver(path, { readonly: true, fileMustExist: true }));
  // libsql ignores its `readonly` option.
  const url = `${pathToFileURL(path)}?mode=ro`;
  try {
    return ready(new driver(url));
  } catch (error) {
    // A database in WAL mode needs side files, which a read-only folder cannot get. Without them nobody has it open.
    if (existsSync(`${path}-wal`) || existsSync(`${path}-journal`)) throw error;
    return ready(new driver(`${url}&immutable=1`));
  }
}

function pathOf(address: string): string {
  const written = address.replace(/^(sqlite3?|file):(\/\/(localhost(?=\/))?)?/i, "");
  const fromUrl = percentDecoded(written.replace(/\?.*/, ""));
  // `sqlite:///db/app.db` is an absolute path to Rails, and a relative one to other tools.
  const candidates = written === address ? [address] : [fromUrl, written, fromUrl.replace(/^\/(?=\w)/, "")];
  const path = candidates.find((candidate) => statSync(candidate, { throwIfNoEntry: false })?.isFile());
  if (path !== undefined) return resolve(path);
  // What is no path may be another tool's connection string.
  const shown = /[@=]/.test(fromUrl) ? "at the path of --from" : resolve(fromUrl);
  throw new StorageError(
    "SOURCE_FAILED",
    `There is no SQLite file ${shown}. Give --from its path, or a URL such as postgres://host/database or mysql2://host/database.`,
  );
}
