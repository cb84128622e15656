import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { onTestFinished } from "vitest";
import { createApp, md5 } from "../support/app.ts";
import { createProject } from "../support/command.ts";
import { createDatabase, runStatements } from "../support/databases.ts";
import { shared } from "../support/needs.ts";

export const vector = (...parts) => shared("vectors/rails", ...parts);
export const readVector = (name) => JSON.parse(readFileSync(vector(name), "utf8"));
export const vectors = {
  met: existsSync(vector("app/urls.json")),
  remedy: "SHARED_DIR=/folder/with/corpus/and/vectors npm test",
};
export const SECRET_KEY_BASE = "fake-secret-key-base-for-test-vectors-only";

export const literal = (value) => (value === null ? "NULL" : `'${String(value).replaceAll("'", "''")}'`);
export const insert = (table, rows) =>
  `INSERT INTO ${table} VALUES ${rows.map((row) => `(${row.map(literal).join(", ")})`).join(", ")}`;

/** A database of another application, which ends with the test. `run` takes statements with double quotes around names. */
export async function createSource(provider, statements) {
  const dialect = (all) => all.map((text) => (provider === "mysql" ? text.replace(/ "(key|type)" /g, " `$1` ") : text));
  const database = await createDatabase(provider, dialect(statements));
  onTestFinished(database.drop);
  return { ...database, run: (...more) => runStatements(database, dialect(more)) };
}

/** Active Storage's tables. `id` is the type of every key, and Rails 5.2 has no service name. */
export function railsTables(provider, { id = "bigint", serviceName = true } = {}) {
  const time = provider === "postgresql" ? "timestamp(6)" : "datetime(6)";
  return [
    `CREATE TABLE active_storage_blobs (id ${id} PRIMARY KEY, "key" varchar(255) NOT NULL, filename varchar(255) NOT NULL,
      content_type varchar(255), metadata text, ${serviceName ? "service_name varchar(255) NOT NULL," : ""}
      byte_size bigint NOT NULL, checksum varchar(255), created_at ${time} NOT NULL)`,
    `CREATE TABLE active_storage_attachments (id ${id} PRIMARY KEY, name varchar(100) NOT NULL, record_type varchar(100) NOT NULL,
      record_id ${id} NOT NULL, blob_id ${id} NOT NULL, created_at ${time} NOT NULL, UNIQUE (record_type, record_id, name, blob_id))`,
  ];
}

/** The store that real Rails made. On SQLite it is the dump itself. */
export function vectorSource(provider) {
  const dump = readFileSync(vector("app/dump.sql"), "utf8").split(";\n");
  if (provider === "sqlite")
    return createSource(
      provider,
      dump.filter((text) => /^(CREATE|INSERT)/.test(text)),
    );
  const rows = dump.filter((text) => /^INSERT INTO active_storage_(blobs|attachments)/.test(text));
  return createSource(provider, [...railsTables(provider), ...rows]);
}

export function writeFile(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

/** The row of a text blob of Rails', whose file this puts on the app's Disk unless `stored` is false. */
export function textBlob(app, id, text, { stored = true, key = `key${id}`.padEnd(28, "z"), ...columns } = {}) {
  if (stored) writeFile(join(app.root, key.slice(0, 2), key.slice(2, 4), key), text);
  const row = {
    ...{ id, key, filename: `${text}.txt`, type: "text/plain", metadata: '{"identified":true}', service: "local" },
    ...{ size: Buffer.byteLength(text), checksum: md5(text), at: "2024-01-02 03:04:05", ...columns },
  };
  return Object.values(row).filter((value) => value !== undefined);
}

/** An app and a project for the command, with the same declarations: `{ User: { avatar: "one", photos: "many" } }`. */
export async function createPair(shape, { provider = "sqlite", config = {}, project = {}, ...rest } = {}) {
  const each = (object, map) => Object.entries(object).map(([name, value]) => [name, map(value)]);
  const declare = (kind) => (kind === "one" ? hasOneAttached() : hasManyAttached());
  const models = Object.fromEntries(each(shape, (slots) => Object.fromEntries(each(slots, declare))));
  const app = await createApp({ provider, config, models, ...rest });
  const text = JSON.stringify(shape).replaceAll('"one"', "hasOneAttached()").replaceAll('"many"', "hasManyAttached()");
  return { app, project: await createProject(app, { models: text, ...project }) };
}

/** An app on the folder of the real store, with its two users. */
export async function createVectorPair(options = {}) {
  const config = { legacy: { rails: { secretKeyBase: SECRET_KEY_BASE } }, ...options.config };
  const pair = await createPair({ User: { avatar: "one", photos: "many", resume: "one" } }, { ...options, config });
  cpSync(vector("app/storage"), pair.app.root, { recursive: true });
  await pair.app.bare.user.createMany({ data: [{ id: 1 }, { id: 2 }] });
  return pair;
}
