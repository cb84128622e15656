import { setTimeout as sleep } from "node:timers/promises";
import type { Job as BullJob, Worker as BullWorker } from "bullmq";
import { messageOf } from "../../../contracts/errors.ts";
import { JOB_NAMES, type Job, type JobName, type JobRunner, type WorkOptions } from "../../../contracts/queue.ts";
import { attempt, CONCURRENCY, createLanes, LANES, type Lanes } from "../attempt.ts";
import { endsWithin } from "../patience.ts";
import { type Client, type Driver, unavailable } from "./driver.ts";
import type { BullmqSettings } from "./settings.ts";
import { openWorkerClient } from "./worker-client.ts";

const GOODBYE_MS = 2000;
const QUIET_MS = 5 * 60_000;

interface Parts {
  driver: Driver;
  settings: BullmqSettings;
  runner: JobRunner;
  onConnect(): void;
}

/** Takes jobs from Redis. Each kind has a queue of its own, so a worker can choose, and none waits behind another. */
export class Consumer {
  readonly #parts: Parts;
  readonly #client: Client;
  readonly #disconnect: () => void;
  readonly #lanes: Lanes;
  readonly #workers: BullWorker[];
  readonly #running = new Set<Promise<unknown>>();
  /** Jobs whose end Redis has not confirmed. */
  readonly #claimed = new Set<string>();
  #complainedAt: number | undefined;
  #stopped: Promise<void> | undefined;

  constructor(parts: Parts, { jobs = JOB_NAMES, concurrency }: WorkOptions) {
    this.#parts = parts;
    this.#lanes = createLanes(concurrency);
    ({ client: this.#client, end: this.#disconnect } = openWorkerClient(parts.driver));
    this.#client.on("error", (error: unknown) => this.#complain(error));
    this.#client.on("ready", () => this.#connected());
    this.#workers = jobs.map((name) => this.#start(name, concurrency ?? CONCURRENCY[LANES[name]]));
  }

  stop(): Promise<void> {
    this.#stopped ??= this.#stop();
    return this.#stopped;
  }

  #start(name: JobName, concurrency: number): BullWorker {
    const { driver, settings, runner } = this.#parts;
    return new driver.bull.Worker<Job>(name, (entry) => this.#process(name, entry), {
      connection: this.#client,
      prefix: driver.prefix,
      concurrency,
      lockDuration: settings.lockMs,
      lockRenewTime: Math.ceil(settings.lockMs / 3),
      stalledInterval: Math.ceil(settings.lockMs / 3),
      maxStalledCount: settings.attempts,
      runRetryDelay: 1000,
    })
      .on("completed", (entry) => this.#claimed.delete(`${name} ${entry.id}`))
      .on("failed", (entry) => this.#claimed.delete(`${name} ${entry?.id}`))
      .on("error", (error) => this.#complain(error))
      .on("stalled", (jobId) => runner.logger.warn({ name, jobId }, "A job's worker fell silent. It runs again."));
  }

  async #process(name: JobName, entry: BullJob<Job>): Promise<void> {
    const { driver, runner } = this.#parts;
    this.#claimed.add(`${name} ${entry.id}`);
    const failure = await this.#lanes[LANES[name]](async () => {
      if (this.#stopped) return "unstarted" as const;
      const running = attempt(runner, entry.data, entry.attemptsMade + 1, entry.opts.attempts ?? 1);
      this.#running.add(running);
      return running.finally(() => this.#running.delete(running));
    });
    if (failure === "unstarted") {
      await entry.moveToWait(entry.token);
      this.#claimed.delete(`${name} ${entry.id}`);
      throw new driver.bull.WaitingError();
    }
    // A new error, because BullMQ takes some names and messages of the application's as orders.
    if (failure)
      throw new (failure.willRetry ? Error : driver.bull.UnrecoverableError)(`${name}: ${messageOf(failure.error)}`);
  }

  /** BullMQ's own graceful close waits for Redis without end. A job whose end Redis misses stalls, and comes again. */
  async #stop(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.pause(true)));
    await Promise.all(this.#running);
    // Answers come in order, so by this one a job that was being fetched has arrived.
    if (this.#client.status === "ready") await endsWithin(GOODBYE_MS, this.#client.ping());
    const deadline = Date.now() + GOODBYE_MS;
    do await sleep(10);
    while (this.#claimed.size > 0 && Date.now() < deadline);
    await endsWithin(GOODBYE_MS, Promise.all(this.#workers.map((worker) => worker.close(true))));
    this.#disconnect();
  }

  #connected(): void {
    if (this.#complainedAt !== undefined) this.#parts.runner.logger.info({}, "The worker has reached Redis again.");
    this.#complainedAt = undefined;
    this.#parts.onConnect();
  }

  #complain(error: unknown): void {
    if (this.#stopped || Date.now() - (this.#complainedAt ?? 0) < QUIET_MS) return;
    this.#complainedAt = Date.now();
    this.#parts.runner.logger.warn({ err: unavailable(error) }, "The worker has trouble with Redis, and keeps trying.");
  }
}
