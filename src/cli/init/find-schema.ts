import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { StorageError } from "../../contracts/errors.ts";
import type { Datasource } from "./models.ts";

const CONFIG_FILES = ["prisma.config", ".config/prisma"].flatMap((name) =>
  ["ts", "mts", "cts", "js", "mjs", "cjs"].map((extension) => `${name}.${extension}`),
);
const USUAL_PLACES = ["prisma/schema.prisma", "schema.prisma", "prisma/schema", "prisma"];

/** An application's Prisma schema: one file, or a folder of them. */
export interface FoundSchema {
  path: string;
  isFolder: boolean;
  /** All of its files, without comments. */
  text: string;
  datasource: Datasource;
}

export function findSchema(folder: string, given?: string): FoundSchema {
  const named = given ?? configuredPath(folder);
  const candidates = (named ? [named] : USUAL_PLACES).map((place) => resolve(folder, place));
  const path = candidates.find((candidate) => filesOf(candidate).length > 0);
  if (!path) {
    const places = candidates.map((candidate) => relative(folder, candidate)).join(", ");
    throw new StorageError(
      "INVALID_CONFIG",
      `There is no Prisma schema at ${places}. Name it with --schema, or run npx prisma init first.`,
    );
  }
  const text = filesOf(path)
    .map((file) => readFileSync(file, "utf8"))
    .join("\n")
    .replace(/("(?:[^"\\\n]|\\.)*")|\/\/.*|\/\*[\s\S]*?\*\//g, (_, string) => string ?? "");
  return { path, isFolder: statSync(path).isDirectory(), text, datasource: datasourceOf(text, relative(folder, path)) };
}

/** Read, not run: a Prisma configuration throws where its variables are not set yet. */
function configuredPath(folder: string): string | undefined {
  for (const name of CONFIG_FILES) {
    const file = join(folder, name);
    if (!existsSync(file)) continue;
    const expression = /^(?!\s*\/\/).*?\bschema\s*:\s*([\w.]+\([^)]*\)|["'`][^"'`]*["'`])/m.exec(
      readFileSync(file, "utf8"),
    )?.[1];
    const parts = [...(expression ?? "").matchAll(/["'`]([^"'`]+)["'`]/g)].map((match) => match[1] as string);
    if (parts.length > 0) return resolve(file, "..", ...parts);
  }
  return undefined;
}

function filesOf(path: string): string[] {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  const names = readdirSync(path, { recursive: true, encoding: "utf8" });
  return names.filter((name) => name.endsWith(".prisma")).map((name) => join(path, name));
}

function datasourceOf(text: string, place: string): Datasource {
  const [, name = "db", body = ""] = /\bdatasource\s+(\w+)\s*\{([^}]*)\}/.exec(text) ?? [];
  const provider = /\bprovider\s*=\s*"(\w+)"/.exec(body)?.[1];
  if (!provider || !["sqlite", "postgresql", "postgres", "mysql"].includes(provider)) {
    const problem = provider ? `has the provider "${provider}"` : "has no datasource with a provider";
    throw new StorageError(
      "INVALID_CONFIG",
      `${place} ${problem}. prisma-attached works with sqlite, postgresql and mysql.`,
    );
  }
  if (/\brelationMode\s*=\s*"prisma"/.test(body)) {
    throw new StorageError(
      "INVALID_CONFIG",
      `${place} has relationMode = "prisma", but foreign keys are what keeps an attached file from deletion. Use "foreignKeys".`,
    );
  }
  return { name, provider, schema: /\bschemas\s*=\s*\[\s*"([^"]+)"/.exec(body)?.[1] };
}
