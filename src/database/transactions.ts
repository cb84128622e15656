import { AsyncLocalStorage } from "node:async_hooks";
import type { Logger } from "../contracts/logger.ts";
import type { Task, Transactions } from "../contracts/repository.ts";
import { databaseError, retryingConflicts } from "./failures.ts";
import { type Client, type Provider, type TransactionTicket, ticketOf } from "./internals.ts";
import { Scope } from "./scope.ts";

interface Context {
  scope: Scope;
  /** While a `run` is under way, its queries go to its transaction even once that has ended, and fail there. */
  running?: boolean;
  /** Whether calls on the root client go into the transaction too, as they do inside the library's own work. */
  captures?: boolean;
}

interface Parts {
  /** Without extensions. */
  client: Client;
  provider: Provider;
  /** Takes SQLite's write lock. A transaction that reads first cannot wait for another process's writer. */
  lockDatabase(): Promise<unknown>;
  seconds: number;
  logger: Logger;
}

/** Follows interactive transactions through asynchronous code, the application's and the library's own. */
export class PrismaTransactions implements Transactions {
  readonly #parts: Parts;
  readonly #storage = new AsyncLocalStorage<Context | undefined>();
  readonly #scopes = new Map<string, Scope>();
  #active = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get current(): Scope | undefined {
    const context = this.#storage.getStore();
    return context?.running ? context.scope : context?.scope.innermostOpen;
  }

  /** The transaction that a call on the root client belongs in, if any. */
  get capturing(): Scope | undefined {
    return this.#storage.getStore()?.captures ? this.current : undefined;
  }

  /** Prisma's options for a transaction that stands in for calls which had no time limit. */
  get timeouts(): { maxWait: number; timeout: number } {
    return { maxWait: this.#parts.seconds * 1000, timeout: this.#parts.seconds * 1000 };
  }

  /** Runs `work` in the transaction that `begin` opens, and then the tasks that waited for its end. */
  async track<T>(
    begin: (body: (tx: Client) => Promise<T>) => Promise<T>,
    work: (tx: Client, scope: Scope) => Promise<T>,
  ): Promise<T> {
    let scope: Scope | undefined;
    let committed = false;
    this.#active++;
    try {
      const result = await begin(async (tx) => {
        const ticket = await ticketOf(tx);
        const opened = new Scope(ticket, this.#scopes.get(ticket.id));
        scope = opened;
        this.#scopes.set(ticket.id, opened);
        return this.#enter({ scope: opened }, () => work(tx, opened));
      });
      committed = true;
      return result;
    } finally {
      this.#leave();
      if (scope) await this.#end(scope, committed);
    }
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.#storage.getStore()?.running) return work();
    const open = this.current;
    if (open) return open.inTurn(() => this.#runIn(open, work));

    const { client, provider, lockDatabase } = this.#parts;
    // MySQL's default level would hide other writers' rows, and its gap locks make neighbours deadlock.
    const options = { ...this.timeouts, isolationLevel: provider === "sqlite" ? undefined : "ReadCommitted" };
    return retryingConflicts(async () => {
      let failedInside = false;
      const body = async (): Promise<T> => {
        failedInside = true;
        if (provider === "sqlite") await lockDatabase();
        const result = await work();
        failedInside = false;
        return result;
      };
      const begin = (callback: unknown): Promise<T> => client.$transaction(callback, options);
      return this.track(begin, (_, scope) => this.#runIn(scope, body)).catch((error: unknown) => {
        // The application's own write keeps Prisma's error.
        throw failedInside ? error : databaseError(error);
      });
    });
  }

  async afterCommit(task: Task): Promise<void> {
    const scope = this.current;
    const open = scope?.innermostOpen;
    if (scope?.rolledBack) return;
    if (open) open.afterCommit.push(task);
    else await this.outside(() => this.#attempt(task));
  }

  afterRollback(task: Task): void {
    this.current?.innermostOpen?.afterRollback.push(task);
  }

  outside<T>(work: () => T): T {
    return this.#storage.getStore() ? this.#storage.run(undefined, work) : work();
  }

  /** Runs `work` in the transaction of a `tx` client, also where the asynchronous context was lost on the way. */
  within<T>(ticket: TransactionTicket & { kind: "itx" }, work: () => Promise<T>): Promise<T> {
    if (this.current?.ticket.id === ticket.id) return work();
    // The end of a transaction that was opened past the extension is never seen: its jobs stay owed.
    return this.#enter({ scope: this.#scopes.get(ticket.id) ?? new Scope(ticket) }, work);
  }

  /** Runs `work` so that its calls on the root client join the open transaction. */
  capture<T>(work: () => Promise<T>): Promise<T> {
    const context = this.#storage.getStore();
    return context && this.current && !context.captures
      ? this.#enter({ scope: this.current, captures: true }, work)
      : work();
  }

  async #runIn<T>(scope: Scope, work: () => Promise<T>): Promise<T> {
    const context = { scope, running: true, captures: true };
    try {
      return await this.#enter(context, work);
    } finally {
      Object.assign(context, { running: false, captures: false });
    }
  }

  async #enter<T>(context: Context, work: () => Promise<T>): Promise<T> {
    this.#active++;
    try {
      // Awaited inside, because a Prisma promise starts only when it is awaited.
      return await this.#storage.run(context, async () => await work());
    } finally {
      this.#leave();
    }
  }

  /** On Node 20, following a context slows every promise of the process, so it stops when nothing is open. */
  #leave(): void {
    if (--this.#active === 0) this.#storage.disable();
  }

  async #end(scope: Scope, committed: boolean): Promise<void> {
    const { parent, ticket } = scope;
    if (parent?.innermostOpen) this.#scopes.set(ticket.id, parent);
    else this.#scopes.delete(ticket.id);
    const tasks = scope.end(committed);
    const runAll = async (): Promise<void> => {
      for (const task of tasks) await this.#attempt(task);
    };
    await (parent ? this.#enter({ scope: parent }, runAll) : this.outside(runAll));
  }

  async #attempt(task: Task): Promise<void> {
    try {
      await task();
    } catch (err) {
      this.#parts.logger.error({ err }, "Work after a transaction failed.");
    }
  }
}
