import type { Queue } from "../../contracts/queue.ts";
import { attempt } from "./attempt.ts";

const ATTEMPTS = 3;

/** Runs each job at once, before the call that caused it resolves, with retries that do not wait. For tests. */
export function inline(): Queue {
  return {
    connect(runner) {
      const running = new Set<Promise<void>>();
      const drain = async (): Promise<void> => {
        while (running.size > 0) await Promise.all(running);
      };
      return {
        async add(jobs) {
          const run = (async (): Promise<void> => {
            for (const job of jobs) {
              for (let number = 1; (await attempt(runner, job, number, ATTEMPTS))?.willRetry; ) number++;
            }
          })();
          running.add(run);
          await run.finally(() => running.delete(run));
        },
        work: async () => ({ stop: drain }),
        drain,
        close: drain,
      };
    },
  };
}
