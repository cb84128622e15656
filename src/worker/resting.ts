import { LRUCache } from "lru-cache";
import type { Job } from "../contracts/queue.ts";
import { jobKey } from "../jobs/queues/attempt.ts";

const FIRST_REST_MS = 60_000;
const LONGEST_REST_MS = 6 * 3600_000;

/** Jobs that used up their attempts. They stay owed, and sweeps leave each alone for twice as long as the last time. */
export class Resting {
  readonly #jobs = new LRUCache<string, { rest: number; until: number }>({ max: 50_000 });

  add(job: Job): void {
    const last = this.#jobs.get(jobKey(job));
    const rest = last ? Math.min(2 * last.rest, LONGEST_REST_MS) : FIRST_REST_MS;
    this.#jobs.set(jobKey(job), { rest, until: Date.now() + rest });
  }

  has(job: Job): boolean {
    return (this.#jobs.get(jobKey(job))?.until ?? 0) > Date.now();
  }
}
