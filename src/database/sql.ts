import type { Logger } from "../contracts/logger.ts";
import { databaseError, retryingConflicts } from "./failures.ts";
import { type Client, type Model, type Provider, runIn, sharesConnection, usesLibsql } from "./internals.ts";
import { type Columns, packedRows, plainRows, type RowShape } from "./packed-rows.ts";
import { PrismaTransactions } from "./transactions.ts";

/** Keeps a statement far below every database's limit on parameters. */
const IDS_A_STATEMENT = 2000;

/** A part of a statement, with its parameters. */
export interface Fragment {
  text: string;
  values: readonly unknown[];
}

export interface StorageModels {
  blob: Model;
  attachment: Model;
  variantRecord: Model;
}

/**
 * Runs statements in the open transaction. They are written once for all three databases, with `?` for a
 * parameter and double quotes around a name. Raw SQL costs half of what a model call does, and can join and lock.
 */
export class Sql {
  readonly provider: Provider;
  readonly models: StorageModels;
  readonly transactions: PrismaTransactions;
  /** The three tables' names, ready for a statement. */
  readonly blobs: string;
  readonly attachments: string;
  readonly variants: string;
  /** Locks the rows that a SELECT finds. SQLite has one writer at a time anyway. */
  readonly forUpdate: string;
  readonly #client: Client;
  /**
   * What gets a transaction even where none is open. On a shared connection, a statement could slip into another's
   * transaction, and a file be deleted for a row that is then rolled back. For libsql, see `LibsqlInserts`.
   */
  readonly #guards: { reads: boolean; writes: boolean };

  constructor(client: Client, provider: Provider, models: StorageModels, options: { seconds: number; logger: Logger }) {
    this.#client = client;
    this.#guards = { reads: sharesConnection(client), writes: sharesConnection(client) || usesLibsql(client) };
    this.provider = provider;
    this.models = models;
    this.blobs = this.table(models.blob);
    this.attachments = this.table(models.attachment);
    this.variants = this.table(models.variantRecord);
    this.forUpdate = { sqlite: "", postgresql: "FOR NO KEY UPDATE", mysql: "FOR UPDATE" }[provider];
    const lockDatabase = (): Promise<number> => this.execute(`UPDATE ${this.variants} SET digest = digest WHERE 0`);
    this.transactions = new PrismaTransactions({ client, provider, lockDatabase, ...options });
  }

  table({ schema, table }: Model): string {
    return schema ? `${quote(schema)}.${quote(table)}` : quote(table);
  }

  query<T = any>(text: string, values: readonly unknown[] = []): Promise<T[]> {
    return this.call((client) => client.$queryRawUnsafe(this.#dialect(text), ...values));
  }

  /** The form in which these columns are cheapest to read, for a query that runs often. */
  shapeOf(columns: Columns): RowShape {
    return this.provider === "sqlite" ? packedRows(columns) : plainRows(columns);
  }

  /** Gives the count of rows that it matched. */
  execute(text: string, values: readonly unknown[] = []): Promise<number> {
    return this.#run((client) => client.$executeRawUnsafe(this.#dialect(text), ...values), this.#guards.writes);
  }

  /** Outside any transaction, and once. */
  async executeUnguarded(text: string, values: readonly unknown[]): Promise<number> {
    try {
      return await this.#client.$executeRawUnsafe(this.#dialect(text), ...values);
    } catch (error) {
      throw databaseError(error);
    }
  }

  /** Runs a call that only reads, on the client without extensions. */
  call<T>(build: (client: Client) => unknown): Promise<T> {
    return this.#run(build, this.#guards.reads);
  }

  /** Runs a statement for any number of ids, a bounded part at a time. `marks` is `?, ?, …`. */
  async forIds<Id, T>(ids: readonly Id[], run: (marks: string, part: Id[]) => Promise<T | T[]>): Promise<T[]> {
    const results: T[][] = [];
    for (const part of inParts(ids, IDS_A_STATEMENT)) results.push([await run(marks(part.length), part)].flat() as T[]);
    return results.flat();
  }

  async insert(table: string, columns: readonly string[], rows: readonly unknown[][]): Promise<void> {
    for (const part of inParts(rows, Math.floor(IDS_A_STATEMENT / columns.length))) {
      const tuples = part.map(() => `(${marks(columns.length)})`).join(", ");
      await this.execute(`INSERT INTO ${table} (${columns.map(quote).join(", ")}) VALUES ${tuples}`, part.flat());
    }
  }

  async #run<T>(build: (client: Client) => unknown, guarded: boolean): Promise<T> {
    const client = this.#client;
    const ticket = this.transactions.current?.ticket;
    const alone = (): Promise<T> =>
      guarded
        ? client.$transaction(async (tx: Client) => build(tx), this.transactions.timeouts)
        : (build(client) as Promise<T>);
    try {
      return await (ticket ? runIn<T>(build(client), ticket) : retryingConflicts(alone));
    } catch (error) {
      throw databaseError(error);
    }
  }

  #dialect(text: string): string {
    if (this.provider === "mysql") return text.replaceAll('"', "`");
    let count = 0;
    return this.provider === "postgresql" ? text.replace(/\?/g, () => `$${++count}`) : text;
  }
}

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function marks(count: number): string {
  return `${"?, ".repeat(count - 1)}?`;
}

export function* inParts<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
