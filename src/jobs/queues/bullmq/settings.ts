import { StorageError } from "../../../contracts/errors.ts";

/** The options of `bullmq()`. Times are in seconds. */
export interface BullmqOptions {
  /** A `redis://` or `rediss://` URL, the options of ioredis, or an ioredis instance, which is copied and never closed. */
  connection: string | object | undefined;
  /** Starts every key. Applications that share a Redis each need their own. `"prisma-attached"` by default. */
  prefix?: string | undefined;
  /** How often a job is tried after passing faults. 5 by default. */
  attempts?: number | undefined;
  /** The wait before the second attempt, which then doubles. 0.5 by default. */
  backoff?: number | undefined;
  /** How long a worker may be silent before its jobs go to another. 15 by default. */
  stalledAfter?: number | undefined;
}

export interface BullmqSettings extends Pick<BullmqOptions, "connection"> {
  prefix: string;
  attempts: number;
  backoffMs: number;
  lockMs: number;
}

/** `connection` is judged when it is used, so that a configuration loads where its variable is not set. */
export function settingsOf(options: BullmqOptions): BullmqSettings {
  if (typeof options !== "object" || options === null)
    throw invalid("give options, such as { connection: process.env.REDIS_URL }.");
  const { connection, prefix = "prisma-attached", attempts = 5, backoff = 0.5, stalledAfter = 15, ...rest } = options;
  const [unknown] = Object.keys(rest);
  if (unknown)
    throw invalid(`there is no option "${unknown}". Use one of: connection, prefix, attempts, backoff, stalledAfter.`);
  if (typeof prefix !== "string" || !/^\S+$/.test(prefix)) throw invalid("prefix must be text without spaces.");
  if (!Number.isInteger(attempts) || attempts < 1) throw invalid("attempts must be a whole number, 1 or more.");
  if (!Number.isFinite(backoff) || backoff < 0) throw invalid("backoff must be a number of seconds, 0 or more.");
  if (!Number.isFinite(stalledAfter) || stalledAfter < 1)
    throw invalid("stalledAfter must be a number of seconds, 1 or more.");
  return { connection, prefix, attempts, backoffMs: Math.ceil(backoff * 1000), lockMs: Math.ceil(stalledAfter * 1000) };
}

export function invalid(problem: string): StorageError {
  return new StorageError("INVALID_CONFIG", `bullmq(): ${problem}`);
}
