import { hasCode } from "../contracts/errors.ts";
import { JOB_NAMES, type Job, type JobName, type QueueWorker, type Worker } from "../contracts/queue.ts";
import type { Core } from "../core.ts";
import { LANES } from "../jobs/queues/attempt.ts";
import { clean } from "../maintenance/clean.ts";
import { owedJobs } from "../maintenance/owed.ts";
import { Repeater } from "./repeater.ts";
import { Resting } from "./resting.ts";
import type { CleanSchedule, WorkerOptions } from "./work-options.ts";

const SWEEP_EVERY = 15;
const SWEEP_AGAIN_MS = 3000;

/** Runs the queue's jobs, and keeps it supplied with the work that the tables owe. */
export class OwedWorker implements Worker {
  readonly #core: Core;
  readonly #taker: QueueWorker;
  readonly #resting = new Resting();
  readonly #stopping = new AbortController();
  readonly #stopListening: () => void;
  readonly #sweeps: Repeater[];
  readonly #cleaning: Repeater | undefined;
  readonly #failingSweeps = new Set<readonly JobName[]>();

  static async start(core: Core, options: WorkerOptions): Promise<OwedWorker> {
    let worker: OwedWorker | undefined;
    const { jobs, concurrency } = options;
    const taker = await core.queue.work({ jobs, concurrency }, () => void worker?.sweep());
    worker = new OwedWorker(core, taker, options);
    return worker;
  }

  private constructor(core: Core, taker: QueueWorker, options: WorkerOptions) {
    const { jobs = JOB_NAMES, sweepEvery = SWEEP_EVERY, clean: schedule } = options;
    this.#core = core;
    this.#taker = taker;
    this.#stopListening = core.events.on("jobFailure", ({ job, willRetry }: { job: Job; willRetry: boolean }) => {
      if (!willRetry) this.#resting.add(job);
    });
    // A queue may take its time over a batch, so each lane is swept by itself.
    this.#sweeps = [...new Set(jobs.map((name) => LANES[name]))].map((lane) => {
      const names = jobs.filter((name) => LANES[name] === lane);
      return new Repeater(() => this.#sweep(names, sweepEvery * 1000));
    });
    this.#cleaning = schedule && new Repeater(() => this.#clean(schedule));
  }

  /** Resolves once what the tables owe now has been handed to the queue. */
  async sweep(): Promise<void> {
    await this.#core.repository.transactions.outside(() => Promise.all(this.#sweeps.map((sweep) => sweep.now())));
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([this.#taker.stop(), this.#cleaning?.stop(), ...this.#sweeps.map((sweep) => sweep.stop())]);
    this.#stopListening();
  }

  /** Gives the pause until the next sweep, which grows with a backlog that is slow to read. */
  async #sweep(names: readonly JobName[], pause: number): Promise<number> {
    const startedAt = performance.now();
    try {
      for await (const jobs of owedJobs(this.#core, names)) {
        if (this.#stopping.signal.aborted) break;
        await this.#requeue(jobs);
      }
      this.#failingSweeps.delete(names);
      return Math.max(pause, Math.min(10 * (performance.now() - startedAt), 20 * pause));
    } catch (err) {
      // The queue reports its own outage.
      if (this.#failingSweeps.size === 0 && !hasCode(err, "QUEUE_UNAVAILABLE"))
        this.#core.settings.logger.warn({ err }, "The worker cannot look for owed work, and keeps trying.");
      this.#failingSweeps.add(names);
      return Math.min(pause, SWEEP_AGAIN_MS);
    }
  }

  async #requeue(jobs: readonly Job[]): Promise<void> {
    const isDue = (job: Job): boolean => !this.#resting.has(job);
    if (jobs.some(isDue)) await (this.#taker.requeue?.(jobs, isDue) ?? this.#core.queue.add(jobs.filter(isDue)));
  }

  async #clean({ every, olderThan, strayFiles }: CleanSchedule): Promise<number> {
    const { logger } = this.#core.settings;
    try {
      const options = { olderThan, strayFiles, signal: this.#stopping.signal };
      const report = await clean(this.#core, { ...options, apply: true, owedWork: "leave" });
      if (report.failed > 0) logger.warn({ report }, "The scheduled clean left some things undone.");
      else logger.info({ report }, "The scheduled clean has run.");
    } catch (err) {
      logger.error({ err }, "The scheduled clean failed.");
    }
    return every * 1000;
  }
}
