import { isBlank } from "../attachments/changes.ts";
import type { Declarations } from "../attachments/declarations.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Field } from "./internals.ts";
import type { Schema } from "./schema.ts";

/** One step on the way to the rows that a part of a write aims at. The first names no relation. */
export interface Step {
  model: string;
  relation?: string;
  where?: unknown;
}

/** What a write may do to records that have attachments, at any depth. */
export interface Effects {
  created: { model: string; data: Record<string, any>; isResult: boolean }[];
  deleted: Step[][];
  /** `byRelation`: a `connect` may change the key, which `data` then does not tell. */
  rekeyed: { path: Step[]; data: Record<string, any>; isResult: boolean; byRelation: boolean }[];
  /** Attachment names with a blank value, in places that take no attachment data. */
  blanks: [data: Record<string, any>, name: string][];
}

export const WRITES = /^(create|update|upsert|delete)/;

/** Walks a write's arguments and changes nothing. Attachment data where it cannot work is refused. */
export class WriteScan {
  readonly #schema: Schema;
  readonly #declarations: Declarations;

  constructor(schema: Schema, declarations: Declarations) {
    this.#schema = schema;
    this.#declarations = declarations;
  }

  /** `undefined` where the write is none of the library's business. */
  effects(model: string, operation: string, args: any): Effects | undefined {
    const effects: Effects = { created: [], deleted: [], rekeyed: [], blanks: [] };
    const path = [{ model, where: args.where }];
    const place = operation.includes("Many") ? operation : undefined;
    if (operation.startsWith("create"))
      for (const data of listOf(args.data)) this.#create(effects, model, data, place, !place);
    if (operation === "upsert") this.#create(effects, model, args.create, undefined, false);
    if (operation.startsWith("up"))
      this.#update(effects, path, operation === "upsert" ? args.update : args.data, place);
    if (operation.startsWith("delete")) this.#delete(effects, path);
    return Object.values(effects).some((list) => list.length > 0) ? effects : undefined;
  }

  /** `place` names the kind of write where it is one that takes no attachment data. */
  #create(effects: Effects, model: string, data: unknown, place: string | undefined, isResult = false): void {
    if (!isObject(data)) return;
    if (this.#declarations.of(model).length > 0) effects.created.push({ model, data, isResult });
    this.#data(effects, [{ model }], data, place);
  }

  #update(effects: Effects, path: Step[], data: unknown, place: string | undefined): void {
    if (!isObject(data)) return;
    const { model } = path.at(-1) as Step;
    if (this.#declarations.of(model).length > 0) {
      const { fields, relations } = this.#schema.key(model);
      const byRelation = relations.some(({ name }) => isObject(data[name]));
      if (byRelation || fields.some(({ name }) => data[name] !== undefined)) {
        effects.rekeyed.push({ path, data, isResult: place === undefined, byRelation });
      }
    }
    this.#data(effects, path, data, place);
  }

  #delete(effects: Effects, path: Step[]): void {
    if (this.#declarations.of((path.at(-1) as Step).model).length > 0) effects.deleted.push(path);
  }

  #data(effects: Effects, path: Step[], data: Record<string, any>, place: string | undefined): void {
    const { model } = path.at(-1) as Step;
    for (const { name, label } of place ? this.#declarations.of(model) : []) {
      if (!(name in data)) continue;
      if (!isBlank(data[name])) throw unsupported(label, place as string);
      effects.blanks.push([data, name]);
    }
    const { fields } = this.#schema.model(model);
    for (const relation in data) {
      const field = fields.get(relation);
      if (field?.kind !== "object" || !isObject(data[relation])) continue;
      // The `where` of a single relation only narrows it, and is left out.
      const to = (where?: unknown): Step[] => [
        ...path,
        { model: field.type, relation, where: field.isList ? where : undefined },
      ];
      this.#nested(effects, field.type, data[relation], to);
      this.#connected(effects, field, data[relation]);
    }
  }

  #nested(effects: Effects, model: string, writes: Record<string, any>, to: (where?: unknown) => Step[]): void {
    const place = "a nested write";
    const upserts = listOf(writes.upsert);
    const creates = [
      writes.create,
      writes.createMany?.data,
      [...listOf(writes.connectOrCreate), ...upserts].map((one) => one.create),
    ];
    for (const data of creates.flatMap(listOf)) this.#create(effects, model, data, place);
    for (const { where, update } of upserts) this.#update(effects, to(where), update, place);
    for (const one of [...listOf(writes.update), ...listOf(writes.updateMany)]) {
      const wrapped = "where" in one || (isObject(one.data) && !this.#schema.model(model).fields.has("data"));
      this.#update(effects, to(one.where), wrapped ? one.data : one, place);
    }
    if (writes.delete === true) this.#delete(effects, to());
    for (const where of [...listOf(writes.delete), ...listOf(writes.deleteMany)]) this.#delete(effects, to(where));
  }

  /** Connecting a record from the other side changes its key, where that holds the foreign key. */
  #connected(effects: Effects, { type: model, relationName }: Field, writes: Record<string, any>): void {
    if (this.#declarations.of(model).length === 0) return;
    if (!this.#schema.key(model).relations.some((back) => back.relationName === relationName)) return;
    for (const where of [writes.connect, writes.set, listOf(writes.connectOrCreate).map((one) => one.where)].flatMap(
      listOf,
    )) {
      effects.rekeyed.push({ path: [{ model, where }], data: {}, isResult: false, byRelation: true });
    }
  }
}

export function unsupported(label: string, place: string): StorageError {
  return new StorageError(
    "UNSUPPORTED_WRITE",
    `${label} cannot be set in ${place}, and nothing was written. Use create, update or upsert on each record, inside $transaction(async (tx) => …) if they belong together.`,
  );
}

function isObject(value: unknown): value is Record<string, any> {
  return typeof value === "object" && value !== null;
}

function listOf(value: unknown): Record<string, any>[] {
  return [value].flat().filter(isObject);
}
