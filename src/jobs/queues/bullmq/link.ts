import type { Queue } from "bullmq";
import { JOB_NAMES, type Job, type JobName } from "../../../contracts/queue.ts";
import { jobKey } from "../attempt.ts";
import { type Client, type Driver, unavailable } from "./driver.ts";
import type { BullmqSettings } from "./settings.ts";

const ANSWER_MS = 5000;
const CLUSTER_IDLE_MS = 2000;

/**
 * One connection for adding and counting jobs. Its first fault ends it, so no command lingers in memory while
 * Redis is away. It keeps the process alive only while it waits for an answer.
 */
export class Link {
  ended = false;
  readonly #driver: Driver;
  readonly #settings: BullmqSettings;
  readonly #client: Client;
  readonly #ready: Promise<void>;
  readonly #queues = new Map<JobName, Queue>();
  readonly #calls = new Set<(cause: unknown) => void>();
  #idle: NodeJS.Timeout | undefined;

  constructor(driver: Driver, settings: BullmqSettings) {
    this.#driver = driver;
    this.#settings = settings;
    this.#client = driver.open({ lazyConnect: true, retryStrategy: () => null });
    this.#client.on("error", (error: unknown) => this.end(error));
    this.#client.on("end", () => this.end());
    this.#ready = this.#client.connect().catch((error: unknown) => this.end(error));
  }

  /** With `rerun`, a job whose twin is running is run after it; without, it is skipped. */
  add(jobs: readonly Job[], rerun: boolean): Promise<unknown> {
    const { attempts, backoffMs } = this.#settings;
    const entryOf = (job: Job) => ({
      name: job.name,
      data: job,
      opts: {
        attempts,
        backoff: { type: "exponential", delay: backoffMs, jitter: 0.25 },
        deduplication: { id: jobKey(job), keepLastIfActive: rerun },
        removeOnComplete: true,
        removeOnFail: { count: 1000, age: 7 * 24 * 3600 },
      },
    });
    const names = [...new Set(jobs.map((job) => job.name))];
    return this.#call(() =>
      Promise.all(names.map((name) => this.#queue(name).addBulk(jobs.filter((job) => job.name === name).map(entryOf)))),
    );
  }

  /** Jobs that wait, run or are to be tried again, at one instant: a job may queue another as it ends. */
  count(): Promise<number> {
    return this.#call(async () => {
      const counting = this.#client.multi();
      for (const name of JOB_NAMES) {
        const key = (state: string): string => this.#queue(name).toKey(state);
        counting.llen(key("wait")).llen(key("active")).llen(key("paused")).zcard(key("delayed"));
      }
      let total = 0;
      for (const [error, count] of (await counting.exec()) ?? []) {
        if (error) throw error;
        total += Number(count);
      }
      return total;
    });
  }

  /** A write, because a replica or a full Redis still answers reads. */
  probe(): Promise<unknown> {
    return this.#call(() => this.#client.set(`${this.#driver.prefix}:probe`, "1", "PX", 1000));
  }

  end(cause: unknown = new Error("the connection was closed")): void {
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.#idle);
    for (const fail of this.#calls) fail(unavailable(cause));
    for (const queue of this.#queues.values()) queue.close().catch(() => {});
    this.#client.disconnect();
  }

  #queue(name: JobName): Queue {
    const { bull, prefix } = this.#driver;
    const options = { connection: this.#client, prefix, skipVersionCheck: true };
    // Each of a queue's errors also reaches the client's listener, or the call that caused it.
    const queue = this.#queues.get(name) ?? new bull.Queue(name, options).on("error", () => {});
    this.#queues.set(name, queue);
    return queue;
  }

  #call<T>(command: () => Promise<T>): Promise<T> {
    clearTimeout(this.#idle);
    return new Promise<T>((resolve, reject) => {
      const timer = setTimeout(() => this.end(new Error(`no answer in ${ANSWER_MS / 1000} seconds`)), ANSWER_MS);
      const leave = (): void => {
        clearTimeout(timer);
        this.#calls.delete(fail);
      };
      const fail = (error: unknown): void => {
        leave();
        reject(error);
      };
      this.#calls.add(fail);
      const answer = async (): Promise<void> => {
        await this.#ready;
        if (this.ended) return fail(unavailable(new Error("the connection was closed")));
        resolve(await command());
        leave();
        this.#rest();
      };
      answer().catch((error: unknown) => this.end(error));
    });
  }

  /** A cluster has sockets and timers that cannot be told to let the process end. */
  #rest(): void {
    if ("stream" in this.#client) this.#client.stream.unref();
    else if (this.#calls.size === 0) this.#idle = setTimeout(() => this.end(), CLUSTER_IDLE_MS);
  }
}
