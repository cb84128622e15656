import type { Logger } from "../contracts/logger.ts";
import type { Enqueue, Job, QueueConnection } from "../contracts/queue.ts";
import type { Transactions } from "../contracts/repository.ts";

/** Hands jobs to the queue once their transaction has committed. */
export function createEnqueue(queue: () => QueueConnection, transactions: Transactions, logger: Logger): Enqueue {
  return async (name, ids) => {
    if (ids.length === 0) return;
    const jobs = ids.map((id): Job => ({ version: 1, name, id }));
    await transactions.afterCommit(async () => {
      try {
        await queue().add(jobs);
      } catch (err) {
        logger.warn(
          { err, name, count: jobs.length },
          "Jobs were not queued. The work stays owed; `prisma-attached clean` does it.",
        );
      }
    });
  };
}
