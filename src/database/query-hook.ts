import type { Attacher, Link } from "../attachments/attacher.ts";
import { type Change, changeFromData, replacing } from "../attachments/changes.ts";
import type { Declarations } from "../attachments/declarations.ts";
import { type RequestParams, skipComputedFields } from "./internals.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { RecordFinder } from "./record-finder.ts";
import type { RowHandles } from "./row-handles.ts";
import type { Schema } from "./schema.ts";
import { isPlain, type Selection, type Selections } from "./selection.ts";
import type { PrismaTransactions } from "./transactions.ts";
import { type Effects, unsupported, WRITES, type WriteScan } from "./write-scan.ts";

const RETURNS_ROWS = /^(find(Unique|First|Many)|(create|update|upsert|delete)$)|AndReturn$/;

/** One call, as Prisma hands it to a query extension. */
export interface Call {
  model: string;
  operation: string;
  /** A clone, which may be changed. */
  args: any;
  query(args: unknown, params?: RequestParams): Promise<any>;
  __internalParams: RequestParams;
}

/** The changes in a call's own data: those for a record that is new, and those for one that exists. */
interface Changes {
  onCreate?: Change[];
  onUpdate?: Change[];
}

interface Parts {
  schema: Schema;
  declarations: Declarations;
  selections: Selections;
  handles: RowHandles;
  scan: WriteScan;
  lifecycle: Lifecycle;
  finder: RecordFinder;
  attacher: Attacher;
  transactions: PrismaTransactions;
  /** Whether the adapter itself runs a plain call inside any transaction that is open. */
  sharesConnection: boolean;
  /** Whether a `result` extension may apply to a call. */
  mayCompute(): boolean;
}

/** Sees every call on a model: takes attachment data out of it, and puts handles on its result. */
export class QueryHook {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  handle(call: Call): Promise<unknown> {
    const { model, operation, args, __internalParams: params } = call;
    if (WRITES.test(operation)) return this.#write(call);
    const selection = RETURNS_ROWS.test(operation) ? this.#parts.selections.plan(model, args) : undefined;
    const result = this.#run(call, selection, params.transaction ?? this.#parts.transactions.capturing?.ticket);
    return selection ? result.then((rows) => this.#finish(call, selection, rows)) : result;
  }

  /** Whether a call in an array `$transaction` needs queries of its own around it. Throws where it has attachment data. */
  needsInteractive(model: string, operation: string, args: any): boolean {
    if (!WRITES.test(operation)) return false;
    refuseInArray(this.#changes(model, operation, args));
    return this.#parts.scan.effects(model, operation, args) !== undefined;
  }

  async #write(call: Call): Promise<unknown> {
    const { scan, selections, transactions, declarations } = this.#parts;
    const { model, operation, args, __internalParams: params } = call;
    const changes = this.#changes(model, operation, params.args ?? {});
    const effects = scan.effects(model, operation, args);
    for (const [data, name] of effects?.blanks ?? []) delete data[name];
    let namesAttachment = false;
    for (const data of [args.data, args.create, args.update].filter(isPlain)) {
      for (const { name } of declarations.of(model)) if (name in data) namesAttachment = delete data[name];
    }

    const ticket = params.transaction;
    if (ticket?.kind === "batch") refuseInArray(changes);
    const hasData = Boolean(changes.onCreate?.length || changes.onUpdate?.length);
    const needsKey =
      hasData || [...(effects?.created ?? []), ...(effects?.rekeyed ?? [])].some((effect) => effect.isResult);
    const selection = RETURNS_ROWS.test(operation) ? selections.plan(model, args, needsKey) : undefined;
    const work = (): Promise<unknown> =>
      this.#attach(call, changes, (link) => this.#perform(call, selection, effects, link));

    let result: unknown;
    if (ticket?.kind === "itx") result = await transactions.within(ticket, work);
    // A plain call on the root client stays outside an open transaction, as it does without this library.
    else if (!ticket && (namesAttachment || transactions.capturing || this.#parts.sharesConnection))
      result = await work();
    else result = await transactions.outside(work);
    return selection ? this.#finish(call, selection, result) : result;
  }

  /** Stores the files of the branch that will run, and has `perform` link them. */
  async #attach(
    call: Call,
    changes: Changes,
    perform: (link?: (row: unknown) => Promise<void>) => Promise<unknown>,
  ): Promise<unknown> {
    const { attacher, finder, schema, declarations } = this.#parts;
    const { model, operation, args } = call;
    const { onUpdate = [] } = changes;
    const unnamed = declarations
      .of(model)
      .filter((one) => !changes.onCreate?.some((change) => change.declaration === one));
    const lacking = changes.onCreate
      ? unnamed.filter((one) => one.rules.required).map((one) => replacing(one, []))
      : [];
    const onCreate = [...(changes.onCreate ?? []), ...lacking];
    if (onCreate.length + onUpdate.length === 0) return perform();

    const [recordId] = operation === "create" ? [] : await finder.along([{ model, where: args.where }]);
    const overtaken = (change: Change): Change => ({
      ...change,
      onlyIfEmpty: operation === "upsert" && !onUpdate.some(({ declaration }) => declaration === change.declaration),
    });
    const chosen = recordId === undefined && operation !== "update" ? onCreate.map(overtaken) : onUpdate;
    if (chosen.length === 0) return perform();
    const linkTo = (link: Link) => (row: unknown) =>
      link(schema.key(model).idOf(row) as string, operation === "create");
    return attacher.write(chosen, recordId, (link) => perform(linkTo(link)));
  }

  async #perform(
    call: Call,
    selection: Selection | undefined,
    effects: Effects | undefined,
    link?: (row: unknown) => Promise<void>,
  ): Promise<unknown> {
    const { lifecycle, transactions } = this.#parts;
    const own = call.__internalParams.transaction;
    const followUp = effects && (await lifecycle.before(effects));
    const atomically = <T>(work: () => Promise<T>): Promise<T> => (followUp?.atomic ? transactions.run(work) : work());
    // Another extension's array transaction cannot be joined; it has committed when the call resolves.
    if (own?.kind === "batch") {
      const result = await this.#run(call, selection, own);
      await atomically(async () => followUp?.run(result));
      return result;
    }
    return atomically(async () => {
      const result = await this.#run(call, selection, own ?? transactions.current?.ticket);
      await followUp?.run(result);
      await link?.(result);
      return result;
    });
  }

  /** A fluent call gives a nested part of its result, but the handles and the key need all of it. */
  #run(
    { query, args, __internalParams: params }: Call,
    selection: Selection | undefined,
    transaction: RequestParams["transaction"],
  ): Promise<unknown> {
    const dataPath = selection ? [] : params.dataPath;
    if (transaction === params.transaction && dataPath.length === params.dataPath.length) return query(args);
    return query(args, { ...params, dataPath, transaction });
  }

  #finish(call: Call, selection: Selection, result: unknown): unknown {
    this.#parts.handles.decorate(result, selection);
    if (!this.#parts.mayCompute()) skipComputedFields(call.__internalParams);
    return call.__internalParams.dataPath.reduce(
      (value: any, name, index) => (index % 2 === 1 && value ? value[name] : value),
      result,
    );
  }

  #changes(model: string, operation: string, args: any): Changes {
    const of = (data: any): Change[] =>
      this.#parts.declarations
        .of(model)
        .flatMap((declaration) => changeFromData(declaration, data?.[declaration.name]) ?? []);
    if (operation === "create") return { onCreate: of(args.data) };
    if (operation === "update") return { onUpdate: of(args.data) };
    return operation === "upsert" ? { onCreate: of(args.create), onUpdate: of(args.update) } : {};
  }
}

function refuseInArray({ onCreate = [], onUpdate = [] }: Changes): void {
  const [change] = [...onCreate, ...onUpdate];
  if (change) throw unsupported(change.declaration.label, "an array $transaction");
}
