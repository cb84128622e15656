import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { builtPackage, run } from "../support/package.ts";
import { prismaValidate } from "../support/schema.ts";

const datasource = (provider, more = "", name = "db") => `datasource ${name} {\n  provider = "${provider}"\n${more}}\n`;
const model = (name, more = "") => `model ${name} {\n  id Int @id\n${more}}\n`;

function project(files) {
  const folder = mkdtempSync(join(tmpdir(), "attached-init-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  const read = (path) => readFileSync(join(folder, path), "utf8");
  const command = async (...args) =>
    run(process.execPath, [join(await builtPackage(), "dist/src/cli/main.js"), ...args], { cwd: folder });
  return {
    read,
    command,
    init: (...args) => command("init", ...args),
    validate: (path) => prismaValidate(join(folder, path)),
    snapshot: () =>
      readdirSync(folder, { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => [entry.name, readFileSync(join(entry.parentPath, entry.name), "utf8")]),
  };
}

test.each(["sqlite", "postgresql", "mysql"])(
  "init makes a valid schema for %s, and a second run changes nothing",
  async (provider) => {
    const own = datasource(provider) + model("Customer");
    const app = project({
      "prisma/schema.prisma": own,
      ".gitignore": "node_modules",
      "lib/prisma.ts": "new PrismaClient()",
    });
    const { stdout } = await app.init();
    expect(stdout).toMatch(/Added Blob, Attachment, VariantRecord[\s\S]*prisma migrate dev[\s\S]*Customer: \{ avatar/);
    expect(app.read("prisma/schema.prisma").startsWith(own)).toBe(true);
    expect(app.read("storage.config.ts")).toContain('client: "./lib/prisma.ts"');
    expect(app.read(".gitignore")).toBe("node_modules\n\n/storage/\n");
    await app.validate("prisma/schema.prisma");

    const before = app.snapshot();
    expect((await app.init()).stdout).toContain("Nothing was changed");
    expect(app.snapshot()).toEqual(before);
  },
);

test("init finds a schema folder through prisma.config.ts, and follows its datasource's name and schemas", async () => {
  const app = project({
    "prisma.config.ts":
      '// schema: "old"\nexport default defineConfig({ schema: path.join("db", "schema"), datasource: { url: env("UNSET") } });',
    "db/schema/main.prisma": datasource("postgresql", '  schemas = ["shop"]\n', "pg"),
    "db/schema/models/user.prisma": `// model Blob {\n${model("User", '  @@schema("shop")\n')}`,
  });
  await app.init();
  expect(app.read("db/schema/storage.prisma")).toMatch(/^model Blob \{/m);
  await app.validate("db/schema");
});

test("where a model's name is taken, init uses other names and keeps the file's line ends", async () => {
  const app = project({ "schema.prisma": (datasource("sqlite") + model("Attachment")).replaceAll("\n", "\r\n") });
  expect((await app.init()).stdout).toMatch(/already has Attachment[\s\S]*StorageBlob, StorageAttachment/);
  expect(app.read("storage.config.ts")).toContain('Attachment: "StorageAttachment"');
  expect(app.read("schema.prisma")).not.toMatch(/[^\r]\n/);
  await app.validate("schema.prisma");
  const before = app.snapshot();
  await app.init();
  expect(app.snapshot()).toEqual(before);
});

test("where those are taken too, --prefix is the way out, and a configuration that is there stays", async () => {
  const app = project({
    "schema.prisma": datasource("sqlite") + model("Blob") + model("StorageBlob"),
    "storage.config.ts": "mine",
  });
  await expect(app.init()).rejects.toMatchObject({ code: 1, stderr: expect.stringContaining("--prefix") });
  await app.init("--prefix", "File");
  expect([app.read("schema.prisma"), app.read("storage.config.ts")]).toEqual([
    expect.stringContaining("model FileBlob"),
    "mine",
  ]);
});

test("a flag that would be ignored is refused, and an address in its place is not repeated", async () => {
  const app = project({ "schema.prisma": datasource("sqlite") });
  const before = app.snapshot();
  await expect(app.init("--dry-run")).rejects.toMatchObject({ stderr: expect.stringContaining("no flag --dry-run") });
  const address = "postgres://ada:hunter2@127.0.0.1/db";
  for (const args of [
    ["--dry-run", "rails"],
    [`--from=${address}`, "rails"],
    [address],
    ["rails", address, "--from", "a.db"],
  ]) {
    const { code, stderr } = await app.command("import", ...args).catch((error) => error);
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/after the command|Name what to import|without its flag/),
    ]);
    expect(stderr).not.toContain("hunter2");
  }
  expect(app.snapshot()).toEqual(before);
});

test.each([
  [{}, /no Prisma schema.*--schema/],
  [{ "schema.prisma": datasource("mongodb") }, /"mongodb".*sqlite, postgresql and mysql/],
  [{ "schema.prisma": datasource("mysql", '  relationMode = "prisma"\n') }, /foreignKeys/],
])("init says why it cannot work, and writes nothing (%#)", async (files, reason) => {
  const app = project(files);
  const before = app.snapshot();
  await expect(app.init()).rejects.toMatchObject({ code: 1, stderr: expect.stringMatching(reason) });
  expect(app.snapshot()).toEqual(before);
});
