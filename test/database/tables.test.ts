import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createApp, imageFile, needs, onEachDatabase, textFile, textOf } from "../support/app.ts";
import { createDatabase } from "../support/databases.ts";
import { describeWith, root } from "../support/needs.ts";
import { tableStatements } from "../support/schema.ts";

const TYPES = {
  sqlite: { String: "TEXT", Int: "INTEGER", BigInt: "BIGINT", Json: "JSONB", DateTime: "DATETIME" },
  postgresql: { Int: "INTEGER", BigInt: "BIGINT", Json: "JSONB", DateTime: "TIMESTAMP(3)" },
  mysql: { Int: "INTEGER", BigInt: "BIGINT", Json: "JSON", DateTime: "DATETIME(3)" },
};

const snake = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** The columns, indexes and foreign keys that prisma/models.prisma stands for, as lines that can be compared. */
function fromModels(provider) {
  const lines = [];
  for (const [, body] of readFileSync(join(root, "prisma/models.prisma"), "utf8").matchAll(
    /^model \w+ \{([^}]*)\}/gm,
  )) {
    const table = /@@map\("(\w+)"\)/.exec(body)[1];
    for (const [, name, type, optional, rest] of body.matchAll(
      /^ +(\w+) +(String|Int|BigInt|Json|DateTime)(\??)(.*)$/gm,
    )) {
      const column = /@map\("(\w+)"\)/.exec(rest)?.[1] ?? name;
      const sqlType = TYPES[provider][type] ?? /@db\.(\S+)/.exec(rest)[1].toUpperCase();
      lines.push(`${table}.${column} ${sqlType} ${!optional} ${rest.includes("@default")} ${rest.includes("@id")}`);
      if (rest.includes("@unique")) lines.push(`${table}_${column}_key (${column}) true`);
    }
    for (const [, kind, fields] of body.matchAll(/@@(unique|index)\(\[(.*)\]\)/g)) {
      const columns = snake(fields);
      lines.push(
        `${table}_${columns.replaceAll(", ", "_")}_${kind === "unique" ? "key" : "idx"} (${columns}) ${kind === "unique"}`,
      );
    }
    for (const [, field, onDelete, onUpdate] of body.matchAll(/fields: \[(\w+)\].*onDelete: (\w+), onUpdate: (\w+)/g)) {
      lines.push(`${table}_${snake(field)}_fkey (${snake(field)}) ${onDelete.toUpperCase()} ${onUpdate.toUpperCase()}`);
    }
  }
  return lines.sort();
}

function fromSql(provider) {
  const sql = readFileSync(join(root, `prisma/sql/${provider}.sql`), "utf8").replace(/["`]/g, "");
  const lines = [];
  for (const [, table, body] of sql.matchAll(/CREATE TABLE (\w+) \(([\s\S]*?)^\)/gm)) {
    for (const [, column, type, rest] of body.matchAll(/^ {2}([a-z_]+) ([A-Z]+(?:\(\d+\))?)(.*)$/gm)) {
      lines.push(
        `${table}.${column} ${type} ${["NOT NULL", "DEFAULT", "PRIMARY KEY"].map((part) => rest.includes(part)).join(" ")}`,
      );
    }
  }
  for (const [, unique, name, columns] of sql.matchAll(/(UNIQUE )?INDEX (\w+) (?:ON \w+ )?(\(.*?\))/g)) {
    lines.push(`${name} ${columns} ${Boolean(unique)}`);
  }
  for (const [, ...parts] of sql.matchAll(
    /CONSTRAINT (\w+) FOREIGN KEY (\(\w+\)).*\s+ON DELETE (\w+) ON UPDATE (\w+)/g,
  ))
    lines.push(parts.join(" "));
  return lines.sort();
}

test.each(Object.keys(TYPES))("the SQL for %s has the models' columns, indexes and foreign keys", (provider) => {
  expect(fromModels(provider).length).toBeGreaterThan(35);
  expect(fromSql(provider)).toEqual(fromModels(provider));
});

onEachDatabase("the library's rows", (provider) => {
  test("read the same through the Prisma models", async () => {
    const app = await createApp({ provider });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await app.storage.drain();
    const avatar = await user.avatar.get();
    const { key, filename, metadata, createdAt, checksum } = avatar.blob;
    expect(await app.bare.attachment.findMany({ include: { blob: true } })).toMatchObject([
      {
        id: avatar.id,
        createdAt: avatar.createdAt,
        blob: { key, filename, metadata, createdAt, checksum, byteSize: BigInt(avatar.byteSize) },
      },
    ]);
    const path = provider === "postgresql" ? ["width"] : "$.width";
    const where = { metadata: { path, equals: 400 }, createdAt: { gte: createdAt, lte: createdAt } };
    expect(await app.prisma.user.findManyAttached("avatar", where)).toHaveLength(1);
  });
});

describeWith(needs.postgresql, "PostgreSQL", () => {
  test("the tables may be in the schema that the adapter names", async ({ onTestFinished }) => {
    const inSchema = tableStatements("postgresql").map((sql) =>
      sql.replace(/(TABLE|ON|REFERENCES) "/g, '$1 "tenant a"."'),
    );
    const database = await createDatabase("postgresql", ['CREATE SCHEMA "tenant a"', ...inSchema]);
    onTestFinished(database.drop);
    const app = await createApp({ database: { ...database, schema: "tenant a" } });
    const user = await app.prisma.user.create({ data: { avatar: textFile("a") } });
    await user.avatar.attach(textFile("b"));
    expect(await textOf(user.avatar)).toBe("b");
    await app.expectTidy();
  });
});
