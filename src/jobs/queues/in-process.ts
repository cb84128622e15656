import { setImmediate } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";
import type { Job, JobRunner, Queue, QueueConnection, Worker } from "../../contracts/queue.ts";
import { attempt, LANES } from "./attempt.ts";

const ATTEMPTS = 5;
const FIRST_BACKOFF_MS = 250;

/** The default queue: jobs run in this process, a few at a time. One that it never gets to stays owed. */
export function inProcess(): Queue {
  return { connect: (runner) => new InProcessQueue(runner) };
}

class InProcessQueue implements QueueConnection {
  readonly #runner: JobRunner;
  readonly #lanes: Record<(typeof LANES)[keyof typeof LANES], LimitFunction> = {
    media: pLimit(2),
    purge: pLimit(4),
    mirror: pLimit(4),
    ingest: pLimit(4),
  };
  readonly #waiting = new Set<string>();
  readonly #latest = new Map<string, Promise<void>>();
  readonly #backoffs = new Map<NodeJS.Timeout, (resume: boolean) => void>();
  #drains = 0;
  #closes = 0;

  constructor(runner: JobRunner) {
    this.#runner = runner;
  }

  async add(jobs: readonly Job[]): Promise<void> {
    for (const job of jobs) {
      const key = `${job.name}:${job.id}`;
      if (this.#waiting.has(key)) continue;
      this.#waiting.add(key);
      const run = this.#run(job, key, this.#latest.get(key)).finally(() => {
        if (this.#latest.get(key) === run) this.#latest.delete(key);
      });
      this.#latest.set(key, run);
    }
  }

  async work(): Promise<Worker> {
    return { stop: () => this.close() };
  }

  async drain(): Promise<void> {
    this.#drains++;
    for (const timer of this.#backoffs.keys()) timer.ref();
    while (this.#latest.size > 0) await Promise.all(this.#latest.values());
    this.#drains--;
  }

  /** Finishes the waiting jobs, but tries no failed one again. */
  async close(): Promise<void> {
    this.#closes++;
    for (const end of this.#backoffs.values()) end(false);
    await this.drain();
    this.#closes--;
  }

  async #run(job: Job, key: string, previous: Promise<void> | undefined): Promise<void> {
    // The caller gets its answer first.
    await (previous ?? setImmediate());
    for (let number = 1; ; number++) {
      const failure = await this.#lanes[LANES[job.name]](() => {
        if (number === 1) this.#waiting.delete(key);
        return attempt(this.#runner, job, number, this.#closes > 0 ? number : ATTEMPTS);
      });
      if (!failure?.willRetry || !(await this.#backOff(FIRST_BACKOFF_MS * 2 ** (number - 1)))) return;
    }
  }

  /** False where the queue was closed meanwhile. The wait does not keep a finished script alive. */
  #backOff(milliseconds: number): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (resume: boolean): void => {
        clearTimeout(timer);
        this.#backoffs.delete(timer);
        resolve(resume);
      };
      const timer = setTimeout(end, milliseconds, true);
      if (this.#drains === 0) timer.unref();
      this.#backoffs.set(timer, end);
    });
  }
}
