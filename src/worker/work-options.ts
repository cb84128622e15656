import { StorageError } from "../contracts/errors.ts";
import { JOB_NAMES, type WorkOptions } from "../contracts/queue.ts";

/** How a worker runs `clean`. It deletes, as `clean --yes` does. Times are in seconds. */
export interface CleanSchedule {
  /** The pause between two runs. The first is at the start. */
  every: number;
  /** Two days by default. */
  olderThan?: number | undefined;
  /** Also removes files that have no row. Not for a bucket that another application shares. */
  strayFiles?: boolean | undefined;
}

/** The options of `storage.work()`. */
export interface WorkerOptions extends WorkOptions {
  /** Seconds between two looks into the tables for owed work whose job was lost. 15 by default. */
  sweepEvery?: number | undefined;
  clean?: CleanSchedule | undefined;
}

export function checkWorkerOptions(options: WorkerOptions): WorkerOptions {
  expectOnly("options", options, ["jobs", "concurrency", "sweepEvery", "clean"]);
  const { jobs, concurrency, sweepEvery, clean } = options;
  const kinds = JOB_NAMES.join(", ");
  if (jobs !== undefined && (!Array.isArray(jobs) || jobs.length === 0))
    throw invalid(`jobs must list one or more of: ${kinds}.`);
  for (const name of jobs ?? []) {
    if (!JOB_NAMES.includes(name)) throw invalid(`there is no job ${JSON.stringify(name)}. Use one of: ${kinds}.`);
  }
  if (concurrency !== undefined && !(Number.isSafeInteger(concurrency) && concurrency > 0))
    throw invalid("concurrency must be a whole number, 1 or more.");
  if (sweepEvery !== undefined) expectPause("sweepEvery", sweepEvery);
  if (clean !== undefined) {
    expectOnly("clean", clean, ["every", "olderThan", "strayFiles"]);
    expectPause("clean.every", clean.every);
    if (clean.olderThan !== undefined && !(Number.isFinite(clean.olderThan) && clean.olderThan >= 0))
      throw invalid("clean.olderThan must be a number of seconds, 0 or more.");
    if (typeof (clean.strayFiles ?? false) !== "boolean") throw invalid("clean.strayFiles must be true or false.");
  }
  return { ...options, jobs: jobs && [...new Set(jobs)] };
}

function expectOnly(what: string, given: object, known: readonly string[]): void {
  if (typeof given !== "object" || given === null) throw invalid(`${what} must be an object of: ${known.join(", ")}.`);
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown) throw invalid(`there is no option "${unknown}". Use one of: ${known.join(", ")}.`);
}

function expectPause(what: string, seconds: number): void {
  if (!(Number.isFinite(seconds) && seconds > 0)) throw invalid(`${what} must be a number of seconds above 0.`);
}

function invalid(problem: string): StorageError {
  return new StorageError("INVALID_ARGUMENT", `The worker cannot start: ${problem}`);
}
