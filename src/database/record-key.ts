import { StorageError } from "../contracts/errors.ts";
import type { Field, Model } from "./internals.ts";

/** Prisma allows SQLite 999 parameters, and SQLite an expression a thousand deep. */
const PARAMETERS_A_FILTER = 400;

/** A model's primary key, and its form as a `recordId`: the value as text, or a JSON list of such texts. */
export class RecordKey {
  readonly model: Model;
  readonly fields: readonly Field[];
  /** How many ids one `filter` can take. */
  readonly batch: number;
  readonly select: Record<string, true>;

  constructor(model: Model, primaryKey: string | readonly string[] = "id") {
    const names = [primaryKey].flat();
    const fields = names.flatMap((name) => model.fields.get(name) ?? []).filter((field) => field.kind !== "object");
    if (fields.length === 0 || fields.length !== names.length) {
      throw new StorageError(
        "INVALID_CONFIG",
        `${model.name} has no key ${JSON.stringify(primaryKey)}. Name its primary key in the configuration: records: { ${model.name}: { primaryKey: ["field"] } }`,
      );
    }
    this.model = model;
    this.fields = fields;
    this.batch = Math.floor(PARAMETERS_A_FILTER / fields.length) * (fields.length === 1 ? 2 : 1);
    this.select = Object.fromEntries(names.map((name) => [name, true]));
  }

  /** The single field of a key that the database counts up. */
  get counter(): Field | undefined {
    const [field] = this.fields;
    return this.fields.length === 1 && /Int$/.test(field?.type ?? "") ? field : undefined;
  }

  /** The relations that are stored in a part of the key, so that connecting one changes it. */
  get relations(): Field[] {
    return [...this.model.fields.values()].filter(({ foreignKeys }) => foreignKeys.some((name) => name in this.select));
  }

  /** `undefined` where the row lacks a part of the key. */
  idOf(row: any): string | undefined {
    const { fields } = this;
    if (fields.length === 1) return textOf(fields[0] as Field, row[(fields[0] as Field).name]);
    const parts = fields.map((field) => textOf(field, row[field.name]));
    return parts.includes(undefined) ? undefined : JSON.stringify(parts);
  }

  /** The key's fields, as Prisma takes them. */
  valuesOf(recordId: string): Record<string, unknown> {
    const parts: string[] = this.fields.length === 1 ? [recordId] : JSON.parse(recordId);
    return Object.fromEntries(this.fields.map((field, index) => [field.name, fromText(field, parts[index] ?? "")]));
  }

  /** A `where` for these records. */
  filter(recordIds: readonly string[]): object {
    const values = recordIds.map((recordId) => this.valuesOf(recordId));
    const [only] = this.fields;
    return only && this.fields.length === 1
      ? { [only.name]: { in: values.map((value) => value[only.name]) } }
      : { OR: values };
  }
}

function textOf({ type }: Field, value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  if (type === "DateTime") return new Date(value as Date).toISOString();
  return value instanceof Uint8Array ? Buffer.from(value).toString("hex") : String(value);
}

function fromText({ type }: Field, text: string): unknown {
  if (type === "Int" || type === "Float") return Number(text);
  if (type === "BigInt") return BigInt(text);
  if (type === "DateTime") return new Date(text);
  if (type === "Boolean") return text === "true";
  return type === "Bytes" ? new Uint8Array(Buffer.from(text, "hex")) : text;
}
