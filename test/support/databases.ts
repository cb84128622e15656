import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { clientPath, tableStatements } from "./schema.ts";

/** The servers to make test databases on. Nothing here imports Vitest, so child processes can use it too. */
export const SERVERS = {
  postgresql: process.env.POSTGRES_URL ?? `postgresql://${userInfo().username}@127.0.0.1:5432/postgres`,
  mysql: process.env.MARIADB_URL ?? "mariadb://root@127.0.0.1:3306/mysql",
};

export async function adapterFor({ provider, url, schema, timeout = 5000 }) {
  if (provider === "sqlite")
    return new (await import("@prisma/adapter-libsql")).PrismaLibSql({ url, timeout, intMode: "bigint" });
  if (provider === "postgresql") {
    return new (await import("@prisma/adapter-pg")).PrismaPg({ connectionString: url }, { schema });
  }
  return new (await import("@prisma/adapter-mariadb")).PrismaMariaDb(url);
}

/** A client without extensions for `{ provider, url }`. */
export async function connect(database, options = {}) {
  const { PrismaClient } = await import(clientPath(database.provider));
  return new PrismaClient({ adapter: await adapterFor(database), ...options });
}

export async function runStatements(database, statements) {
  const client = await connect(database);
  try {
    for (const statement of statements) await client.$executeRawUnsafe(statement);
  } finally {
    await client.$disconnect();
  }
}

/** A new database with all tables: `{ provider, url, drop }`. */
export async function createDatabase(provider, statements = tableStatements(provider)) {
  if (provider === "sqlite") {
    const folder = mkdtempSync(join(tmpdir(), "attached-db-"));
    const database = { provider, url: `file:${join(folder, "test.db")}` };
    await runStatements(database, ["PRAGMA journal_mode = WAL", ...statements]);
    return { ...database, drop: async () => rmSync(folder, { recursive: true, force: true }) };
  }
  const server = { provider, url: SERVERS[provider] };
  const name = `attached_test_${randomBytes(6).toString("hex")}`;
  const url = new URL(server.url);
  url.pathname = name;
  const database = { provider, url: url.href };
  await runStatements(server, [`CREATE DATABASE ${name}${provider === "mysql" ? " CHARACTER SET utf8mb4" : ""}`]);
  await runStatements(database, statements);
  const drop = () =>
    runStatements(server, [`DROP DATABASE ${name}${provider === "postgresql" ? " WITH (FORCE)" : ""}`]);
  return { ...database, drop };
}

export async function emptyTables(client) {
  const models = "variantRecord attachment blob profile post user message ledger product order";
  for (const model of models.split(" ")) await client[model].deleteMany();
}
