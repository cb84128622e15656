import type { Declaration, Declarations } from "../attachments/declarations.ts";
import { type Client, globalOmitOf } from "./internals.ts";
import type { Schema } from "./schema.ts";

/** What to do to the rows at one level of a result. */
export interface Selection {
  model: string;
  handles: readonly Declaration[];
  /** Key fields that were fetched only for the handles. */
  hidden: readonly string[];
  /** A computed field may need the hidden ones, so they stay readable. */
  hidesSoftly: boolean;
  relations: [name: string, Selection][];
}

/** Reads `select`, `include` and `omit`, and rewrites them into what Prisma understands. */
export class Selections {
  readonly #client: Client;
  readonly #schema: Schema;
  readonly #declarations: Declarations;
  /** By model, for the commonest call: one that selects nothing and needs no change. */
  readonly #whole = new Map<string, Selection | undefined>();

  constructor(client: Client, schema: Schema, declarations: Declarations) {
    this.#client = client;
    this.#schema = schema;
    this.#declarations = declarations;
  }

  /** Changes `args` in place. `undefined` where the result needs no work. */
  plan(modelName: string, args: any, needsKey = false): Selection | undefined {
    if (needsKey || args.select || args.include || args.omit) return this.#plan(modelName, args, needsKey);
    if (this.#whole.has(modelName)) return this.#whole.get(modelName);
    const selection = this.#plan(modelName, args, false);
    if (!args.omit) this.#whole.set(modelName, selection);
    return selection;
  }

  #plan(modelName: string, args: any, needsKey: boolean): Selection | undefined {
    const { fields } = this.#schema.model(modelName);
    const { select, include, omit } = args;
    const declared = this.#declarations.of(modelName);
    const handles =
      select || omit ? declared.filter(({ name }) => (select ? isOn(select[name]) : !isOn(omit[name]))) : declared;
    for (const { name } of declared) for (const list of [select, include, omit]) if (list) delete list[name];

    const relations: Selection["relations"] = [];
    const nested = select ?? include ?? {};
    for (const name in nested) {
      const field = fields.get(name);
      if (field?.kind !== "object" || !isOn(nested[name])) continue;
      const inner = nested[name] === true ? {} : nested[name];
      const selection = this.plan(field.type, inner);
      if (Object.keys(inner).length > 0) nested[name] = inner;
      if (selection) relations.push([name, selection]);
    }

    const hidden = handles.length > 0 || needsKey ? this.#fetchKey(modelName, args) : [];
    if (handles.length + hidden.length + relations.length === 0 && !needsKey) return undefined;
    const hidesSoftly =
      hidden.length > 0 && Object.keys(select ?? {}).some((name) => name !== "_count" && !fields.has(name));
    return { model: modelName, handles, hidden, hidesSoftly, relations };
  }

  #fetchKey(modelName: string, args: any): string[] {
    const { model, fields } = this.#schema.key(modelName);
    const hidden: string[] = [];
    for (const { name } of fields) {
      if (args.select ? isOn(args.select[name]) : !isOn(args.omit?.[name] ?? globalOmitOf(this.#client, model)[name]))
        continue;
      hidden.push(name);
      if (args.select) args.select[name] = true;
      else args.omit = { ...args.omit, [name]: false };
    }
    return hidden;
  }
}

/** `Prisma.skip` is an object too, but no plain one. */
function isOn(value: unknown): boolean {
  return value === true || isPlain(value);
}

export function isPlain(value: unknown): value is Record<string, any> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}
