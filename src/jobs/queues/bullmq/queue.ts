import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../../../contracts/errors.ts";
import type { Job, JobRunner, QueueConnection, QueueWorker, WorkOptions } from "../../../contracts/queue.ts";
import { Consumer } from "./consumer.ts";
import { type Driver, loadDriver, unavailable } from "./driver.ts";
import { Link } from "./link.ts";
import { Outbox } from "./outbox.ts";
import type { BullmqSettings } from "./settings.ts";

/** How long `drain` waits for a Redis that is away. */
const OUTAGE_MS = 10_000;

export class BullmqQueue implements QueueConnection {
  readonly #settings: BullmqSettings;
  readonly #runner: JobRunner;
  readonly #outbox: Outbox;
  #driver: Promise<Driver> | undefined;
  #link: Link | undefined;
  #closes = 0;

  constructor(settings: BullmqSettings, runner: JobRunner) {
    this.#settings = settings;
    this.#runner = runner;
    this.#outbox = new Outbox((jobs) => this.#use((link) => link.add(jobs, true)), runner.logger);
  }

  async add(jobs: readonly Job[]): Promise<void> {
    // Loading is no sign of a slow Redis. The outbox reports its failure.
    await this.#load().catch(() => {});
    await this.#outbox.add(jobs);
  }

  async work(options: WorkOptions, onConnect: () => void): Promise<QueueWorker> {
    const parts = { driver: await this.#load(), settings: this.#settings, runner: this.#runner, onConnect };
    const consumer = new Consumer(parts, options);
    return {
      requeue: async (jobs, isDue) => {
        await this.check();
        await this.#use((link) => link.add(jobs.filter(isDue), false));
      },
      stop: () => consumer.stop(),
    };
  }

  /** Waits for the jobs of every process that has this prefix. */
  async drain(): Promise<void> {
    const closes = this.#closes;
    for (let pause = 5, seenAt = Date.now(); closes === this.#closes; pause = Math.min(pause * 2, 200)) {
      try {
        const sent = await this.#outbox.flush();
        if (closes !== this.#closes) break;
        if ((await this.#use((link) => link.count())) === 0 && sent) return;
        // A Redis that is full still counts, but takes nothing.
        if (!sent) await this.check();
        seenAt = Date.now();
      } catch (error) {
        if (!hasCode(error, "QUEUE_UNAVAILABLE") || Date.now() - seenAt > OUTAGE_MS) throw error;
      }
      await sleep(pause);
    }
    throw unavailable(new Error("the storage was closed before its jobs were done"));
  }

  async check(): Promise<void> {
    await this.#use((link) => link.probe());
  }

  async close(): Promise<void> {
    this.#closes++;
    await this.#outbox.close();
    this.#link?.end();
  }

  #load(): Promise<Driver> {
    this.#driver ??= loadDriver(this.#settings);
    return this.#driver;
  }

  async #use<T>(call: (link: Link) => Promise<T>): Promise<T> {
    const driver = await this.#load();
    if (!this.#link || this.#link.ended) this.#link = new Link(driver, this.#settings);
    return call(this.#link);
  }
}
