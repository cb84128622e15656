import type { Logger } from "./logger.ts";

/** The kinds of background work. */
export const JOB_NAMES = ["analyze", "variant", "preview", "purge", "mirror", "ingest"] as const;

/** A kind of background work. */
export type JobName = (typeof JOB_NAMES)[number];

/** A reminder of work that the tables say is owed. Running it twice is safe. */
export interface Job {
  version: 1;
  name: JobName;
  /** An attachment's id for `variant`, `preview` and `ingest`; a blob's id for the others. */
  id: string;
}

/** What a queue is given to run jobs with. */
export interface JobRunner {
  run(job: Job): Promise<void>;
  /** Whether another attempt can help. */
  shouldRetry(job: Job, error: unknown): boolean;
  /** Reports a failed attempt. Attempts count from 1. */
  failed(job: Job, error: unknown, attempt: { number: number; willRetry: boolean; duration: number }): void;
  logger: Logger;
}

/** Which jobs a worker takes, and how many at once. */
export interface WorkOptions {
  /** All by default. */
  jobs?: readonly JobName[] | undefined;
  /** In each lane: media (analyze, variant, preview), purge, mirror and ingest. */
  concurrency?: number | undefined;
}

/** A running worker. */
export interface Worker {
  /** Takes no more jobs, and resolves when the running ones have ended. */
  stop(): Promise<void>;
}

/** A worker as a queue gives it. */
export interface QueueWorker extends Worker {
  /**
   * Takes owed work that was found in the tables, in place of `add`. Skips a job that is waiting or running, and
   * asks `isDue` as late as it can, since a job may fail for good meanwhile.
   */
  requeue?(jobs: readonly Job[], isDue: (job: Job) => boolean): Promise<void>;
}

/** A queue as one storage uses it. */
export interface QueueConnection {
  /** Skips a job that is already waiting. A job that is running is run once more. */
  add(jobs: readonly Job[]): Promise<void>;
  /** Calls `onConnect` whenever it has reached a server that may have missed or lost jobs. */
  work(options: WorkOptions, onConnect: () => void): Promise<QueueWorker>;
  /** Resolves when no job is left. */
  drain(): Promise<void>;
  /** Rejects with `QUEUE_UNAVAILABLE` where jobs cannot be added now. */
  check?(): Promise<void>;
  close(): Promise<void>;
}

/** A way of running jobs. */
export interface Queue {
  /** Opens nothing until the connection is used. */
  connect(runner: JobRunner): QueueConnection;
}

/** Queues jobs after the open transaction commits. Never rejects: the tables still owe what was not queued. */
export type Enqueue = (name: JobName, ids: readonly string[]) => Promise<void>;
