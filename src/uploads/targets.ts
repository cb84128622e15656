import type { Declaration, Declarations } from "../attachments/declarations.ts";
import { hasCode, StorageError } from "../contracts/errors.ts";
import type { Tokens } from "../urls/tokens.ts";
import type { UrlBuilder } from "../urls/url-builder.ts";
import { unknownUpload } from "./refusal.ts";
import type { Target } from "./ticket.ts";

/** What `uploadUrl` binds an upload to. */
export interface UploadTarget {
  model: string;
  name: string;
  /** The record that gets the file on completion. A compound key is an object of its fields. */
  id?: string | number | bigint | object | null | undefined;
}

interface PrimaryKey {
  fields: readonly { name: string }[];
  idOf(row: unknown): string | undefined;
  valuesOf(recordId: string): Record<string, unknown>;
}

interface Parts {
  tokens: Tokens;
  urls: UrlBuilder;
  declarations: Declarations;
  keyOf(model: string): PrimaryKey;
}

/** Binds uploads to declarations and records, by a token in the URL. */
export class Targets {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** It never expires, so that a page can be cached: `authorize` is asked on each use. */
  url(given: UploadTarget): string {
    const { tokens, urls, declarations } = this.#parts;
    const { model, name } = declarations.get(given?.model, given?.name);
    const recordId = given.id === undefined || given.id === null ? null : this.#recordId(model, given.id);
    return urls.route(`direct_uploads/${tokens.sign("upload", [model, name, recordId], null)}`);
  }

  read(token: string): Target {
    const [model, name, recordId] = this.#parts.tokens.verify("upload", token)?.claims.map(String) ?? [];
    if (model === undefined || name === undefined) throw unknownUpload();
    this.declarationOf({ model, name });
    return { model, name, recordId };
  }

  /** A declaration may have been removed since the URL was made. */
  declarationOf({ model, name }: Target): Declaration {
    try {
      return this.#parts.declarations.get(model, name);
    } catch (error) {
      throw hasCode(error, "UNKNOWN_ATTACHMENT") ? unknownUpload() : error;
    }
  }

  /** The record's key, as the application knows it. */
  idOf(target: Target | undefined): unknown {
    if (target?.recordId === undefined) return undefined;
    const key = this.#parts.keyOf(target.model);
    const values = key.valuesOf(target.recordId);
    return key.fields.length === 1 ? Object.values(values)[0] : values;
  }

  #recordId(model: string, id: unknown): string {
    const key = this.#parts.keyOf(model);
    const names = key.fields.map((field) => field.name);
    const hasFields = typeof id === "object" && !(id instanceof Date || id instanceof Uint8Array);
    let cause: unknown;
    try {
      const recordId = key.idOf(hasFields ? id : { [String(names[0])]: id });
      const values = recordId ? key.valuesOf(recordId) : {};
      if (recordId && key.idOf(values) === recordId && !Object.values(values).some(Number.isNaN)) return recordId;
    } catch (error) {
      cause = error;
    }
    const wanted = names.length === 1 ? `the record's ${names[0]}` : `{ ${names.join(", ")} }`;
    throw new StorageError("INVALID_ARGUMENT", `uploadUrl: this id is no key of ${model}. Give ${wanted}.`, { cause });
  }
}
