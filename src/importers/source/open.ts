import { unescape as percentDecoded } from "node:querystring";
import { messageOf, StorageError } from "../../contracts/errors.ts";
import { openMysql } from "./mysql.ts";
import { openPostgresql } from "./postgresql.ts";
import type { SourceConnection } from "./source.ts";
import { openSqlite } from "./sqlite.ts";

/** Opens a database for reading only, with a driver found from the files `origins`. No error shows its password. */
export async function openSource(address: string, origins: readonly string[]): Promise<SourceConnection> {
  const fail = (error: unknown): never => {
    if (error instanceof StorageError) throw error;
    const reason = withoutPassword(messageOf(error) || String((error as NodeJS.ErrnoException).code), address);
    // The driver's error is left out as the cause, since it may hold the whole URL.
    throw new StorageError(
      "SOURCE_FAILED",
      `Reading the source database failed: ${reason}. Check --from, and run the import again.`,
    );
  };
  const connection = await connect(address, origins).catch(fail);
  return {
    provider: connection.provider,
    query: (text, values) => connection.query(text, values).catch(fail),
    close: () => connection.close().catch(() => {}),
  };
}

async function connect(address: string, origins: readonly string[]): Promise<SourceConnection> {
  const scheme = /^([a-z][\w+]+):/i.exec(address)?.[1]?.toLowerCase() ?? "file";
  if (/^(sqlite3?|file)$/.test(scheme)) return openSqlite(address, origins);
  const isPostgresql = /^(postgres(ql)?|postgis)$/.test(scheme);
  if (!isPostgresql && !/^(mysql2?|trilogy|mariadb)$/.test(scheme)) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      "--from names no database that can be read. Give a path, or a URL that begins with sqlite3:, file:, postgres://, postgresql://, mysql://, mysql2:// or trilogy://.",
    );
  }
  // With such a character in the password, a parser takes a part of it for the host, the port or the database.
  if (/^\w+:\/\/[^/?#@]*:[^@]*[/?#][^@=]*@/.test(address) || !URL.canParse(address.replace("@/", "@localhost/"))) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      "--from is no valid URL. Percent-encode any / ? # or @ in its password.",
    );
  }
  return isPostgresql ? openPostgresql(address, origins) : openMysql(address, origins);
}

function withoutPassword(message: string, address: string): string {
  const written = [/^\w+:\/\/[^:@/]*:(.+)@/, /[?&]password=([^&]+)/].flatMap((place) => place.exec(address)?.[1] ?? []);
  return [...written, ...written.map((text) => percentDecoded(text))].reduce(
    (text, password) => text.replaceAll(password, "***"),
    message,
  );
}
