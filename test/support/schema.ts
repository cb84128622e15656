import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { modelsText } from "../../src/cli/init/models.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const read = (path) => readFileSync(join(root, path), "utf8");

export const PROVIDERS = ["sqlite", "postgresql", "mysql"];

export const prismaGenerate = (schema, cwd = root) => prisma("generate", schema, cwd);
export const prismaValidate = (schema, cwd = root) => prisma("validate", schema, cwd);

/** These commands need no engine once the variable names any file. */
function prisma(command, schema, cwd) {
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: "1" };
  const cli = join(root, "node_modules/prisma/build/index.js");
  return promisify(execFile)(process.execPath, [cli, command, "--schema", schema], { cwd, env });
}

/** The generated client for test/fixtures/records.prisma, as one file that Node can load. */
export const clientPath = (provider) => join(root, "test/generated", provider, "client.mjs");

export async function generateClient(provider) {
  const records = read("test/fixtures/records.prisma");
  const schema = `generator client {
  provider = "prisma-client"
  output = "client"
  importFileExtension = "ts"
}
datasource db {
  provider = "${provider}"
}
${provider === "postgresql" ? records : records.replace(" @db.Uuid", "")}
${modelsText({ name: "db", provider })}`;
  const folder = join(root, "test/generated", provider);
  const version = JSON.parse(read("node_modules/@prisma/client/package.json")).version;
  const stamp = join(folder, createHash("md5").update(schema).update(`bundled ${version}`).digest("hex"));
  if (existsSync(stamp)) return;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "schema.prisma"), schema);
  await prismaGenerate(join(folder, "schema.prisma"));
  const { build } = await import("esbuild");
  const bundle = { bundle: true, packages: "external", platform: "node", format: "esm" };
  await build({ ...bundle, entryPoints: [join(folder, "client/client.ts")], outfile: clientPath(provider) });
  writeFileSync(stamp, "");
}

/** The statements that create the tables of records.prisma and the library's own. */
export function tableStatements(provider) {
  const serial = {
    sqlite: "INTEGER PRIMARY KEY",
    postgresql: "SERIAL PRIMARY KEY",
    mysql: "INTEGER AUTO_INCREMENT PRIMARY KEY",
  }[provider];
  const text = provider === "mysql" ? "VARCHAR(191)" : "TEXT";
  const owner = 'FOREIGN KEY ("userId") REFERENCES "User" ("id") ON DELETE CASCADE ON UPDATE CASCADE';
  const records = `
    CREATE TABLE "User" ("id" ${serial}, "name" ${text} NOT NULL DEFAULT '', "email" ${text} UNIQUE, "age" INTEGER);
    CREATE TABLE "Post" ("id" ${text} PRIMARY KEY, "title" ${text} NOT NULL DEFAULT '', "userId" INTEGER, ${owner});
    CREATE TABLE "Profile" ("id" ${provider === "postgresql" ? "UUID" : text} PRIMARY KEY, "userId" INTEGER NOT NULL UNIQUE, ${owner});
    CREATE TABLE "Message" ("id" ${serial}, "text" ${text} NOT NULL DEFAULT '');
    CREATE TABLE "Ledger" ("id" BIGINT PRIMARY KEY);
    CREATE TABLE "products" ("stock_code" ${text} PRIMARY KEY, "title" ${text} NOT NULL DEFAULT '');
    CREATE TABLE "Order" ("shop" ${text} NOT NULL, "number" INTEGER NOT NULL, "note" ${text} NOT NULL DEFAULT '', PRIMARY KEY ("shop", "number"));`;
  const all = (provider === "mysql" ? records.replaceAll('"', "`") : records) + read(`prisma/sql/${provider}.sql`);
  return all.split(";").filter((statement) => statement.trim());
}
