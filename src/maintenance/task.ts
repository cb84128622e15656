import { messageOf, StorageError } from "../contracts/errors.ts";
import type { Span, Table } from "../contracts/inventory.ts";
import type { Core } from "../core.ts";
import { NO_PROGRESS, type Progress } from "./progress.ts";

/** A report lists this many failures, and counts the rest. */
export const LISTED = 1000;

export interface TaskOptions {
  progress?: Progress | undefined;
  /** Ends the task early, without an error. */
  signal?: AbortSignal | undefined;
  concurrency?: number | undefined;
}

export interface Failure {
  subject: string;
  code: string | null;
  message: string;
}

export interface Failures {
  failed: number;
  failures: Failure[];
}

/** One run of a long task. It goes on past what fails, and keeps a bounded part of the tables in memory. */
export class Task {
  readonly core: Core;
  readonly progress: Progress;
  readonly outcome: Failures = { failed: 0, failures: [] };
  readonly #signal: AbortSignal | undefined;
  readonly #concurrency: number;

  constructor(core: Core, { progress = NO_PROGRESS, signal, concurrency = 8 }: TaskOptions) {
    this.core = core;
    this.progress = progress;
    this.#signal = signal;
    this.#concurrency = concurrency;
  }

  get stopped(): boolean {
    return this.#signal?.aborted ?? false;
  }

  /** Walks a table, as a step of the progress. */
  async *walk(label: string, table: Table, size: number): AsyncGenerator<Span> {
    const { inventory } = this.core.database;
    if (this.stopped) return;
    this.progress.start(label, this.progress === NO_PROGRESS ? undefined : await inventory.count(table));
    for await (const span of inventory.spans(table, size)) {
      if (this.stopped) return;
      yield span;
      this.progress.advance(span.count);
    }
  }

  /** Works on several items at a time. It rejects only once all work has ended. */
  async each<T>(items: Iterable<T>, work: (item: T) => Promise<unknown>): Promise<void> {
    const waiting = [...items].values();
    const lane = async (): Promise<void> => {
      for (const item of waiting) if (!this.stopped) await work(item);
    };
    const lanes = await Promise.allSettled(Array.from({ length: Math.min(this.#concurrency, LISTED) }, lane));
    for (const ended of lanes) if (ended.status === "rejected") throw ended.reason;
  }

  /** Notes a failure in place of rejecting. */
  async attempt(subject: string, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (this.outcome.failed++ >= LISTED) return;
      const code = error instanceof StorageError ? error.code : null;
      this.outcome.failures.push({ subject, code, message: messageOf(error) });
    }
  }
}

/** A count of files, and their size. */
export interface Tally {
  count: number;
  bytes: number;
}

export function newTally(): Tally {
  return { count: 0, bytes: 0 };
}

export function addTo(tally: Tally, bytes: number): void {
  tally.count++;
  tally.bytes += bytes;
}
