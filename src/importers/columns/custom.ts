import { fileURLToPath } from "node:url";
import { inputOf } from "../../attachments/changes.ts";
import { fromUrl } from "../../blobs/from-url.ts";
import { fromPath } from "../../blobs/sources.ts";
import { StorageError } from "../../contracts/errors.ts";
import { quote } from "../../database/sql.ts";
import type { SourceRow } from "../source/source.ts";
import type { Layout, NamedFile } from "./layout.ts";

/** The default export of the module that `import custom` is given. */
export type Locate = (row: SourceRow, context: { model: string; name: string; id: string }) => unknown;

/** The layout that a function of the user's describes. */
export function customLayout(locate: Locate): Layout {
  return {
    needs: ({ column = "" }) => column,
    readerOf({ declaration: { model, name, label }, column, columns }) {
      const wanted = column?.split(",");
      if (wanted?.some((one) => !columns.includes(one))) return undefined;
      return {
        select: wanted?.map((one) => `t.${quote(one)}`).join(", ") ?? "t.*",
        async filesOf({ attached_page_key: _key, ...row }, id) {
          const answers = [await locate(row, { model, name, id })].flat();
          return answers.filter(Boolean).map((answer) => fileOf(label, answer));
        },
      };
    },
  };
}

interface Described {
  path?: unknown;
  url?: unknown;
  filename?: string | null;
  contentType?: string | null;
}

function fileOf(label: string, answer: unknown): NamedFile {
  if (typeof answer === "string" || answer instanceof URL) return located(answer);
  const { path, url, filename, contentType } = answer as Described;
  const where = path ?? url;
  if (typeof where === "string" || where instanceof URL) {
    return { ...located(where), filename: filename ?? undefined, contentType: contentType ?? undefined };
  }
  const input = inputOf(label, answer);
  if ("source" in input) return { identity: "source", label: "the function's file", place: input.source };
  throw new StorageError("INVALID_SOURCE", "The function gave a stored blob. Return a path, a URL or a source.");
}

function located(where: string | URL): NamedFile {
  const text = String(where);
  if (where instanceof URL && where.protocol === "file:") {
    return { identity: text, label: fileURLToPath(where), place: fromPath(where) };
  }
  if (/^data:/i.test(text)) return { identity: text, label: "a data URL", place: fromUrl(text) };
  if (!/^https?:\/\//i.test(text))
    return { identity: text.normalize(), label: text, place: [{ path: text, base: "" }] };
  // The query of a signed URL differs from run to run, and is as secret as a password.
  const address = text.replace(/(?<=\/\/)[^/]*@|[?#].*/g, "");
  return { identity: address, label: address, place: fromUrl(text) };
}
