import type { Queue } from "../../contracts/queue.ts";
import { BullmqQueue } from "./bullmq/queue.ts";
import { type BullmqOptions, settingsOf } from "./bullmq/settings.ts";

export type { BullmqOptions };

/**
 * Keeps jobs in Redis, for `prisma-attached worker` or `storage.work()` to run. Needs the packages bullmq and
 * ioredis, and neither loads them nor connects until it is used.
 */
export function bullmq(options: BullmqOptions): Queue {
  const settings = settingsOf(options);
  return { connect: (runner) => new BullmqQueue(settings, runner) };
}
