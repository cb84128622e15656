import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { root } from "../support/needs.ts";

/** A part imports only from lines below its own. docs/architecture.md says what each is for. */
const LAYERS = [
  "cli testing",
  "index.ts fastify.ts",
  "storage.ts",
  "worker importers",
  "maintenance",
  "core.ts",
  "config",
  "http database jobs",
  "api",
  "uploads",
  "attachments",
  "representations urls",
  "blobs",
  "services analyzers previewers",
  "media",
  "contracts browser",
].map((line) => line.split(" "));

const partOf = (path) => path.replace(/^src\//, "").split("/")[0];
const depthOf = (part) => LAYERS.findIndex((layer) => layer.includes(part));

const imports = ["src", "services", "analyzers", "previewers", "media"]
  .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)))
  .filter((path) => path.endsWith(".ts"))
  .flatMap((path) =>
    [...readFileSync(join(root, path), "utf8").matchAll(/(?:from |import\()"([^"]+)"/g)].map(([, target]) => ({
      path,
      target,
    })),
  );

test("imports run one way", () => {
  const local = imports.filter(({ target }) => target.startsWith("."));
  const wrong = local.filter(({ path, target }) => {
    const [from, to] = [partOf(path), partOf(join(dirname(path), target))];
    return depthOf(from) === -1 || (from !== to && depthOf(to) <= depthOf(from));
  });
  expect(local.length).toBeGreaterThan(500);
  expect(wrong).toEqual([]);
});

test("only src/database imports Prisma", () => {
  const users = imports.filter(({ target }) => target.startsWith("@prisma/")).map(({ path }) => partOf(path));
  expect(new Set(users)).toEqual(new Set(["database"]));
});
