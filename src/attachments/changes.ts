import { fromWebBlob, isWebBlob } from "../blobs/sources.ts";
import type { Dependent } from "../contracts/declaration.ts";
import { StorageError } from "../contracts/errors.ts";
import type { BlobRow } from "../contracts/rows.ts";
import { OPEN_SOURCE, type Source } from "../contracts/source.ts";
import type { Declaration } from "./declarations.ts";

/** The property under which a `StoredBlob` or an `Attachment` shows its row. No parsed body can have it. */
export const BLOB_ROW: unique symbol = Symbol.for("prisma-attached.row");

/** One file to attach. */
export type Input = { source: Source } | { blob: BlobRow } | { signedId: string };

/** What a write does to one slot. */
export interface Change {
  declaration: Declaration;
  /** Whether `add` is the slot's whole new content, in order. */
  replace: boolean;
  add: readonly Input[];
  /** Ids of attachments or blobs, or signed ids. */
  remove: readonly string[];
  /** What happens to the blobs that leave. */
  how: Dependent;
  /** An explicit `detach` or `purge` is never refused: an operator can always take a file down. */
  unchecked?: boolean;
  /** For the `create` half of an upsert, which another writer may have overtaken. */
  onlyIfEmpty?: boolean;
}

/** The change that a value in `create`, `update` or `upsert` data asks for. A blank asks for none. */
export function changeFromData(declaration: Declaration, value: unknown): Change | undefined {
  const { label, many } = declaration;
  if (value === null || value === "remove") return replacing(declaration, []);
  if (Array.isArray(value)) {
    if (!many)
      throw new StorageError(
        "INVALID_SOURCE",
        `${label} holds one file, but was given a list. Pass one, or declare it with hasManyAttached.`,
      );
    const files = value.filter((item) => item !== "remove");
    return value.length > 0 && value.every(isBlank) ? undefined : replacing(declaration, inputsOf(label, files));
  }
  if (many && isEdit(value)) {
    const remove = [value.remove].flat().flatMap((ref) => (isBlank(ref) ? [] : [refOf(label, ref)]));
    const add = inputsOf(label, [value.add].flat());
    return add.length + remove.length > 0 ? { ...adding(declaration, add), remove } : undefined;
  }
  return isBlank(value) ? undefined : adding(declaration, [inputOf(label, value)]);
}

/** Adds to a has-many, or replaces a has-one's file. */
export function adding(declaration: Declaration, add: readonly Input[]): Change {
  return { declaration, replace: !declaration.many, add, remove: [], how: declaration.dependent };
}

export function replacing(declaration: Declaration, add: readonly Input[]): Change {
  return { ...adding(declaration, add), replace: true };
}

/** Takes one file off, or without `ref` all of them. */
export function removing(declaration: Declaration, how: Dependent, ref?: string): Change {
  return {
    declaration,
    replace: ref === undefined,
    add: [],
    remove: ref === undefined ? [] : [ref],
    how,
    unchecked: true,
  };
}

/** Leaves out the blanks. */
export function inputsOf(label: string, values: readonly unknown[]): Input[] {
  return values.filter((value) => !isBlank(value)).map((value) => inputOf(label, value));
}

export function inputOf(label: string, value: unknown): Input {
  if (typeof value === "string") return { signedId: value };
  if (typeof value === "object" && value !== null) {
    if (BLOB_ROW in value) return { blob: value[BLOB_ROW] as BlobRow };
    if (OPEN_SOURCE in value) return { source: value as Source };
    if (isWebBlob(value)) return { source: fromWebBlob(value) };
  }
  throw new StorageError("INVALID_SOURCE", `${label}: ${adviceFor(value)}`);
}

export function refOf(label: string, value: unknown): string {
  if (typeof value === "string") return value;
  if (typeof value === "object" && value !== null && BLOB_ROW in value) return (value[BLOB_ROW] as BlobRow).id;
  throw new StorageError(
    "INVALID_ARGUMENT",
    `${label}: name the file to remove by its attachment, its blob, its id or its signed id.`,
  );
}

/** Some runtimes name the empty file of an untouched input "undefined" or "blob". */
export function isBlank(value: unknown): boolean {
  if (value === undefined || value === "") return true;
  if (!isWebBlob(value) || value.size > 0) return false;
  return (
    value.name === "" || (/^(undefined|blob)$/.test(value.name ?? "") && value.type === "application/octet-stream")
  );
}

function isEdit(value: unknown): value is { add?: unknown; remove?: unknown } {
  if (typeof value !== "object" || value === null || Object.getOwnPropertySymbols(value).length > 0) return false;
  const plain = [Object.prototype, null].includes(Object.getPrototypeOf(value));
  return plain && Object.keys(value).every((key) => key === "add" || key === "remove");
}

function adviceFor(value: unknown): string {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return "wrap bytes in fromBytes(bytes, { filename }).";
  if (value instanceof URL) return "wrap an address in fromUrl(url), or a file: URL in fromPath(url).";
  if (value instanceof Promise) return "a promise cannot be attached. Await it first.";
  if (Symbol.asyncIterator in Object(value)) return "wrap a stream in fromStream(stream, { filename }).";
  const kind = value === null ? "null" : Array.isArray(value) ? "a list" : `this ${typeof value}`;
  return `${kind} cannot be attached. Pass a File, a stored blob, a signed id, or the result of fromBytes, fromPath, fromStream, fromUrl or fromUpload.`;
}
