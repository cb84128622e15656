// Does what `prisma-attached init` and `prisma migrate` do in an application, without downloading Prisma's engine.
import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { createJiti } from "jiti";

const { resolve } = createRequire(import.meta.url);
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const read = (name) => readFileSync(resolve(name), "utf8");

const models = read("prisma-attached/prisma/models.prisma").replace(/ +@db\.\w+(\(\d+\))?/g, "");
mkdirSync(here("generated"), { recursive: true });
writeFileSync(here("generated/schema.prisma"), `${read("./schema.prisma")}\n${models}`);
execFileSync(process.execPath, [resolve("prisma/build/index.js"), "generate", "--schema", "schema.prisma"], {
  cwd: here("generated"),
  env: { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: "1" },
});

// On a machine without ffmpeg, the build from npm makes the video previews.
for (const installer of ["@ffmpeg-installer/ffmpeg", "@ffprobe-installer/ffprobe"]) {
  try {
    const { path } = (await import(installer)).default;
    process.env.PATH += delimiter + dirname(path);
    chmodSync(path, 0o755);
  } catch {
    // There is none for this platform.
  }
}

const jiti = createJiti(import.meta.url);
const { prisma } = await jiti.import("./db.ts");
const tables = `
  PRAGMA journal_mode = WAL;
  CREATE TABLE "Share" ("id" TEXT NOT NULL PRIMARY KEY, "owner" TEXT NOT NULL, "createdAt" DATETIME NOT NULL);
  CREATE INDEX "Share_owner_createdAt_idx" ON "Share" ("owner", "createdAt");
  ${read("prisma-attached/prisma/sql/sqlite.sql")}`;
for (const statement of tables.trim().split(";").filter(Boolean)) {
  await prisma.$executeRawUnsafe(statement.replace(/CREATE (TABLE|(UNIQUE )?INDEX)/, "$& IF NOT EXISTS"));
}

await jiti.import("./server.ts");
