import type { Transactions } from "../contracts/repository.ts";

/**
 * Lets callers that want the same thing at the same time wait for one piece of work. Work is never shared
 * across the edge of a transaction: outside work may be waiting for that very transaction, and inside work
 * may be rolled back.
 */
export class SharedWork<T> {
  readonly #transactions: Transactions;
  readonly #running = new WeakMap<object, Map<string, Promise<T>>>();

  constructor(transactions: Transactions) {
    this.#transactions = transactions;
  }

  run(key: string, work: () => Promise<T>): Promise<T> {
    const owner = this.#transactions.current ?? this;
    const running = this.#running.get(owner) ?? new Map<string, Promise<T>>();
    this.#running.set(owner, running);
    const result = running.get(key) ?? work().finally(() => running.delete(key));
    running.set(key, result);
    return result;
  }

  /** Resolves when the work that is under way outside transactions has ended, however it did. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#running.get(this)?.values() ?? []);
  }
}
