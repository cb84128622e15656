import { pluralize } from "inflection";
import { quote } from "../../database/sql.ts";
import { underscore } from "../names.ts";
import { asText, type SourceDatabase, type SourceRow, timeOf } from "../source/source.ts";
import type { Layout, NamedFile, Reader, Target } from "./layout.ts";
import { PathTemplate } from "./template.ts";

/** A gem that keeps file names in a column, and the files at a path made from them. */
export interface Gem {
  /** Its default path, as seen from each folder that a user may take for the root. */
  paths: readonly string[];
  /** What its columns have after the attachment's name. */
  suffixes: { filename: string; contentType?: string; updatedAt?: string };
  /** `:class` and `:attachment`, from their names in snake case. */
  folderOf(name: string): string;
}

export const CARRIERWAVE: Gem = {
  paths: ["uploads/", "public/uploads/", ""].map((start) => `${start}:model/:attachment/:id/:filename`),
  suffixes: { filename: "" },
  folderOf: (name) => name,
};

export const PAPERCLIP: Gem = {
  paths: ["", "system/", "public/system/"].map((start) => `${start}:class/:attachment/:id_partition/:style/:filename`),
  suffixes: { filename: "_file_name", contentType: "_content_type", updatedAt: "_updated_at" },
  folderOf: (name) => pluralize(name),
};

/** `path` replaces the gem's default. */
export function gemLayout(gem: Gem, source: SourceDatabase, path: string | undefined): Layout {
  const needs = ({ column, name }: Target): string => column ?? name + gem.suffixes.filename;
  return {
    needs,
    readerOf(target) {
      const column = findColumn(target, needs(target));
      return column === undefined
        ? undefined
        : readerOf({ ...gem, paths: path ? [path] : gem.paths }, source, target, column);
    },
  };
}

/** A Prisma schema that was written by hand has its columns in camel case. */
function findColumn({ columns }: Target, name: string): string | undefined {
  return columns.includes(name) ? name : columns.find((column) => underscore(column) === name);
}

function readerOf(gem: Gem, source: SourceDatabase, target: Target, column: string): Reader {
  const constantsOf = (className: string): Record<string, string> => ({
    model: underscore(className),
    class: gem.folderOf(underscore(className)),
    attachment: gem.folderOf(target.name),
    mounted_as: target.name,
    style: "original",
  });
  const templates = gem.paths.map((text) => new PathTemplate(text, Object.keys(constantsOf("")), target.columns));
  const beside = (suffix: string | undefined): string | undefined => suffix && findColumn(target, target.name + suffix);
  const contentType = beside(gem.suffixes.contentType);
  const updatedAt = beside(gem.suffixes.updatedAt);
  const others = new Set([
    contentType,
    updatedAt,
    findColumn(target, "type"),
    ...templates.flatMap((one) => one.columns),
  ]);
  const texts = [...others].flatMap((name) => (name ? `${asText(source, `t.${quote(name)}`)} AS ${quote(name)}` : []));

  const fileOf = (row: SourceRow, id: string, name: string): NamedFile => {
    // Under single-table inheritance both gems name the folder after the subclass.
    const subclass = typeof row.type === "string" && /^[A-Z][\w:]*$/.test(row.type) ? [row.type] : [];
    const classes = [...subclass, target.className].map(constantsOf);
    const place = templates.flatMap((template) => classes.map((constants) => template.fill(constants, row, id, name)));
    const createdAt = updatedAt ? timeOf(row[updatedAt]) : undefined;
    return {
      ...{ place, createdAt, filename: name, label: place[0]?.path ?? name },
      identity: `${name.normalize()}/${Math.floor((createdAt?.getTime() ?? 0) / 1000)}`,
      contentType: (contentType && (row[contentType] as string | null)) || undefined,
    };
  };
  return {
    select: [`t.${quote(column)} AS named_files`, ...texts].join(", "),
    filesOf: (row, id) => namesIn(row.named_files).map((name) => fileOf(row, id, name)),
  };
}

/** One name, or a list: as JSON, as a PostgreSQL array, or as the YAML of Rails' `serialize`. */
function namesIn(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap((name) => (name === null || name === "" ? [] : String(name)));
  const text = value instanceof Uint8Array ? Buffer.from(value).toString() : String(value ?? "");
  if (/^---( \[\])?\n/.test(text)) {
    return namesIn([...text.matchAll(/^- (['"]?)(.*)\1$/gm)].map(([, , name]) => name));
  }
  try {
    if (/^(\s*\[.*\]\s*|".*"|null)$/s.test(text)) return namesIn(JSON.parse(text));
  } catch {
    // A file's own name may look like a list.
  }
  return text.trim() === "" ? [] : [text];
}
