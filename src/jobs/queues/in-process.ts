import { setImmediate } from "node:timers/promises";
import type { Job, JobRunner, Queue, QueueConnection, QueueWorker, WorkOptions } from "../../contracts/queue.ts";
import { attempt, CONCURRENCY, createLanes, jobKey, LANES } from "./attempt.ts";

const ATTEMPTS = 5;
const FIRST_BACKOFF_MS = 250;

/** The default queue: jobs run in this process, a few at a time. One that it never gets to stays owed. */
export function inProcess(): Queue {
  return { connect: (runner) => new InProcessQueue(runner) };
}

class InProcessQueue implements QueueConnection {
  readonly #runner: JobRunner;
  readonly #lanes = createLanes();
  readonly #waiting = new Set<string>();
  readonly #latest = new Map<string, Promise<void>>();
  readonly #backoffs = new Set<{ timer: NodeJS.Timeout; end(resume: boolean): void; stop: AbortSignal | undefined }>();
  #drains = 0;
  #closes = 0;

  constructor(runner: JobRunner) {
    this.#runner = runner;
  }

  async add(jobs: readonly Job[]): Promise<void> {
    for (const job of jobs) if (!this.#waiting.has(jobKey(job))) void this.#start(job);
  }

  /** Owed work is taken a few jobs at a time, so that a backlog neither fills the memory nor holds up a stop. */
  async work({ concurrency }: WorkOptions): Promise<QueueWorker> {
    const stopping = new AbortController();
    const intake = createLanes(concurrency && 2 * concurrency);
    const taken = new Set<Promise<void>>();
    const take = async (job: Job, isDue: (job: Job) => boolean): Promise<void> => {
      if (stopping.signal.aborted || this.#latest.has(jobKey(job)) || !isDue(job)) return;
      const run = this.#start(job, stopping.signal);
      taken.add(run);
      await run;
      taken.delete(run);
    };
    if (concurrency) this.#widen(concurrency);
    return {
      requeue: async (jobs, isDue) =>
        void (await Promise.all(jobs.map((job) => intake[LANES[job.name]](take, job, isDue)))),
      stop: async () => {
        stopping.abort();
        for (const { stop, end } of this.#backoffs) if (stop?.aborted) end(false);
        await Promise.all(taken);
        if (concurrency) this.#widen(undefined);
      },
    };
  }

  async drain(): Promise<void> {
    this.#drains++;
    for (const { timer } of this.#backoffs) timer.ref();
    while (this.#latest.size > 0) await Promise.all(this.#latest.values());
    this.#drains--;
  }

  /** Finishes the waiting jobs, but tries no failed one again. */
  async close(): Promise<void> {
    this.#closes++;
    for (const { end } of this.#backoffs) end(false);
    await this.drain();
    this.#closes--;
  }

  #widen(concurrency: number | undefined): void {
    for (const lane of Object.values(LANES)) this.#lanes[lane].concurrency = concurrency ?? CONCURRENCY[lane];
  }

  /** A worker's own job gives way to `stop`, so it cannot stand in for a twin that is added meanwhile. */
  #start(job: Job, stop?: AbortSignal): Promise<void> {
    const key = jobKey(job);
    if (!stop) this.#waiting.add(key);
    const run = this.#run(job, this.#latest.get(key), stop).finally(() => {
      if (this.#latest.get(key) === run) this.#latest.delete(key);
    });
    this.#latest.set(key, run);
    return run;
  }

  async #run(job: Job, previous: Promise<void> | undefined, stop: AbortSignal | undefined): Promise<void> {
    // The caller gets its answer first.
    await (previous ?? setImmediate());
    for (let number = 1; ; number++) {
      const failure = await this.#lanes[LANES[job.name]](() => {
        if (number === 1 && !stop) this.#waiting.delete(jobKey(job));
        return stop?.aborted ? undefined : attempt(this.#runner, job, number, this.#closes > 0 ? number : ATTEMPTS);
      });
      if (!failure?.willRetry || stop?.aborted || this.#closes > 0) return;
      if (!(await this.#backOff(FIRST_BACKOFF_MS * 2 ** (number - 1), stop))) return;
    }
  }

  /** False where the queue was closed meanwhile. The wait does not keep a finished script alive. */
  #backOff(milliseconds: number, stop: AbortSignal | undefined): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (resume: boolean): void => {
        clearTimeout(backoff.timer);
        this.#backoffs.delete(backoff);
        resolve(resume);
      };
      const backoff = { timer: setTimeout(end, milliseconds, true), end, stop };
      if (this.#drains === 0) backoff.timer.unref();
      this.#backoffs.add(backoff);
    });
  }
}
