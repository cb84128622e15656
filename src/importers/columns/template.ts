import { posix } from "node:path";
import { StorageError } from "../../contracts/errors.ts";
import type { Candidate } from "./layout.ts";

const PLACEHOLDER = /:([a-z]\w*)/gi;
const OF_FILE = ["id", "id_partition", "filename", "basename", "extension"];

/** A path with placeholders, such as `uploads/:model/:attachment/:id/:filename`. */
export class PathTemplate {
  /** The table's columns that it names. */
  readonly columns: string[] = [];
  readonly #parts: ({ text: string } | { name: string })[] = [];

  /** `constants` are the placeholders that are the same for a whole class. */
  constructor(text: string, constants: readonly string[], columns: readonly string[]) {
    const own = [...OF_FILE, ...constants];
    const known = [...own, ...columns].sort((a, b) => b.length - a.length);
    const pieces = text.replace(/^(:rails_root)?\/*/, "").split(PLACEHOLDER);
    for (const [index, piece] of pieces.entries()) {
      // As in Paperclip, `:style_:filename` is two placeholders with an underscore between them.
      const name = index % 2 ? known.find((one) => piece === one || piece.startsWith(`${one}_`)) : "";
      if (name === undefined) {
        throw new StorageError(
          "INVALID_ARGUMENT",
          `--path has the unknown placeholder :${piece}. Use :${own.join(", :")} or a column's name. For any other layout there is: prisma-attached import custom`,
        );
      }
      if (name) this.#parts.push({ name });
      if (name && !own.includes(name)) this.columns.push(name);
      this.#parts.push({ text: piece.slice(name.length) });
    }
  }

  fill(constants: Record<string, string>, row: Record<string, unknown>, id: string, filename: string): Candidate {
    const extension = posix.extname(filename);
    const basename = filename.slice(0, filename.length - extension.length);
    const values = { ...row, id, id_partition: partitionOf(id), filename, basename, extension: extension.slice(1) };
    let path = "";
    let base: string | undefined;
    for (const part of this.#parts) {
      if ("text" in part) path += part.text;
      else if (Object.hasOwn(constants, part.name)) path += constants[part.name];
      else {
        base ??= path.slice(0, path.lastIndexOf("/") + 1);
        path += staysInside(String(Reflect.get(values, part.name) ?? ""));
      }
    }
    return { path: extension ? path : path.replace(/\.$/, ""), base: base ?? "" };
  }
}

/** Refuses a row's value that would lead out of its folder, even if only to another record's. */
export function staysInside(value: string): string {
  if (!/(^|[/\\])\.\.([/\\]|$)|^[/\\]|\0/.test(value)) return value;
  throw new StorageError("INVALID_SOURCE", `${JSON.stringify(value)} leads outside its folder, and was not read.`);
}

/** Paperclip's: `000/001/234` for 1234, and the first nine characters of any other id. */
function partitionOf(id: string): string {
  if (!/^\d+$/.test(id)) return (id.match(/.{3}/g) ?? []).slice(0, 3).join("/");
  return (id.padStart(id.length > 9 ? 12 : 9, "0").match(/.{3}/g) ?? []).join("/");
}
