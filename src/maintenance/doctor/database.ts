import type { Core } from "../../core.ts";
import { LEAST_TIMEOUT_MS } from "../../database/libsql-inserts.ts";
import { type Check, failed, ok, type Verdict, warning } from "./check.ts";

const REMEDY = "Check the database's address and credentials, and that it runs.";

export function tablesCheck(core: Core): Check {
  return { name: "tables", remedy: REMEDY, run: () => checkTables(core) };
}

/** The checks that need the tables. */
export function contentChecks(core: Core): Check[] {
  const journal = { name: "journal", remedy: REMEDY, run: () => checkJournal(core) };
  const timeout = { name: "lock timeout", remedy: REMEDY, run: () => checkLockTimeout(core) };
  return [
    { name: "service names", remedy: REMEDY, run: () => checkServiceNames(core) },
    ...(core.database.sql.provider === "sqlite" ? [journal, timeout] : []),
  ];
}

async function checkTables({ database: { inspection } }: Core): Promise<Verdict> {
  await inspection.checkTables();
  const lacking = await inspection.tablesWithoutForeignKeys();
  if (lacking.length === 0) return ok("The three tables have their columns and foreign keys.");
  return failed(
    `Foreign keys are missing on ${lacking.join(" and ")}, so a blob could be purged while it is being attached.`,
    'Add them as in node_modules/prisma-attached/prisma/sql/. relationMode = "prisma" leaves them out.',
  );
}

async function checkServiceNames({ database, services }: Core): Promise<Verdict> {
  const unknown = (await database.inspection.serviceNames()).filter((name) => !services.names.includes(name));
  if (unknown.length === 0) return ok("Every blob is on a configured service.");
  return failed(
    `Blobs are stored on ${unknown.map((name) => `"${name}"`).join(", ")}, which this environment does not configure.`,
    "Add that to services, or check NODE_ENV.",
  );
}

async function checkJournal({ database }: Core): Promise<Verdict> {
  const mode = await database.inspection.journalMode();
  if (mode === "wal" || mode === "memory") return ok(`SQLite's journal mode is ${mode.toUpperCase()}.`);
  return warning(
    `SQLite's journal mode is ${mode}, in which readers and a writer wait for each other.`,
    "Run once on the database: PRAGMA journal_mode = WAL",
  );
}

async function checkLockTimeout({ database }: Core): Promise<Verdict> {
  const milliseconds = await database.inspection.lockTimeout();
  const waits = `SQLite waits ${milliseconds} ms for another process's lock.`;
  if (milliseconds >= LEAST_TIMEOUT_MS) return ok(waits);
  return warning(
    `${waits} After a write of yours has failed on one, libsql loses later writes. Attaching is slower too.`,
    "Give the adapter a timeout: new PrismaLibSql({ url, timeout: 5000 })",
  );
}
