import { hasCode } from "../../../contracts/errors.ts";
import type { Logger } from "../../../contracts/logger.ts";
import type { Job } from "../../../contracts/queue.ts";
import { jobKey } from "../attempt.ts";
import { endsWithin } from "../patience.ts";

const PATIENCE_MS = 500;
const RETRY_MS = 1000;
const BATCH = 500;
/** Workers find the rest in the tables. */
const MOST_KEPT = 10_000;

/** Sends jobs without letting Redis hold up the caller, and keeps those that it missed until it is back. */
export class Outbox {
  readonly #deliver: (jobs: readonly Job[]) => Promise<unknown>;
  readonly #logger: Logger;
  readonly #missed = new Map<string, Job>();
  readonly #sending = new Set<Promise<void>>();
  #state: "up" | "slow" | "down" = "up";
  #retry: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(deliver: (jobs: readonly Job[]) => Promise<unknown>, logger: Logger) {
    this.#deliver = deliver;
    this.#logger = logger;
  }

  async add(jobs: readonly Job[]): Promise<void> {
    this.#closed = false;
    if (this.#state === "down") return this.#keep(jobs);
    const sent = this.#send(jobs);
    if (this.#state === "up" && !(await endsWithin(PATIENCE_MS, sent)) && this.#state === "up") this.#state = "slow";
  }

  /** Tries the missed jobs now. True where nothing is left to send. */
  async flush(): Promise<boolean> {
    await Promise.all(this.#sending);
    const jobs = [...this.#missed.values()];
    this.#missed.clear();
    if (jobs.length > 0) await this.#send(jobs);
    return this.#missed.size + this.#sending.size === 0;
  }

  /** Gives the jobs a last, short chance. */
  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#retry);
    this.#retry = undefined;
    await endsWithin(this.#state === "down" ? PATIENCE_MS : 4 * PATIENCE_MS, this.flush());
    this.#missed.clear();
  }

  #send(jobs: readonly Job[]): Promise<void> {
    const sending = this.#sendInBatches(jobs).finally(() => this.#sending.delete(sending));
    this.#sending.add(sending);
    return sending;
  }

  async #sendInBatches(jobs: readonly Job[]): Promise<void> {
    let start = 0;
    try {
      for (; start < jobs.length; start += BATCH) await this.#deliver(jobs.slice(start, start + BATCH));
      if (this.#state === "down") this.#logger.info({ count: jobs.length }, "Redis is back, and has the missed jobs.");
      this.#state = "up";
    } catch (err) {
      if (this.#state !== "down") {
        this.#logger[hasCode(err, "QUEUE_UNAVAILABLE") ? "warn" : "error"](
          { err },
          "Jobs cannot be queued. The work stays owed, until Redis is back or `prisma-attached clean` does it.",
        );
      }
      this.#state = "down";
      this.#keep(jobs.slice(start));
    }
  }

  #keep(jobs: readonly Job[]): void {
    if (this.#closed) return;
    for (const job of jobs) if (this.#missed.size < MOST_KEPT) this.#missed.set(jobKey(job), job);
    this.#retry ??= setTimeout(() => {
      this.#retry = undefined;
      // A try that began as the last one failed would keep a finished script alive for as long as Redis hangs.
      if (this.#sending.size > 0) this.#keep([]);
      else void this.flush();
    }, RETRY_MS).unref();
  }
}
