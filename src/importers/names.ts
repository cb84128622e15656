import { pluralize } from "inflection";
import { StorageError } from "../contracts/errors.ts";

/** An entry of `--model`, `--attachment` or `--service`: the source's name, and ours. */
export interface Mapping {
  from: string;
  to: string;
}

/** Whether two names differ only as `cover_photo` and `coverPhoto` do, or `Admin::User` and `AdminUser`. */
export function isSameName(a: string, b: string): boolean {
  const bare = (name: string): string => name.replace(/[_:]/g, "").toLowerCase();
  return bare(a) === bare(b);
}

/** Rails' `underscore`: `Admin::HTMLPage` is `admin/html_page`. */
export function underscore(name: string): string {
  return name
    .replaceAll("::", "/")
    .replace(/(?<=[A-Z])(?=[A-Z][a-z])|(?<=[a-z\d])(?=[A-Z])/g, "_")
    .toLowerCase();
}

/** The table of a Rails class: `admin_users` for `Admin::User`. */
export function tableOf(className: string): string {
  return pluralize(underscore(className).replaceAll("/", "_"));
}

/** Whether `written` means this attachment, as `name` or as `Model.name`. */
export function isOf(written: string, models: readonly string[], name: string): boolean {
  return [name, ...models.map((model) => `${model}.${name}`)].some((full) => isSameName(written, full));
}

export function noSuchName(flag: string, name: string, where: string, known: readonly string[]): StorageError {
  const choice = known.length > 0 ? ` Use one of: ${[...new Set(known)].join(", ")}.` : "";
  return new StorageError("INVALID_ARGUMENT", `${flag} names "${name}", which ${where}.${choice}`);
}
