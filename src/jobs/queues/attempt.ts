import type { Job, JobName, JobRunner } from "../../contracts/queue.ts";

/** Jobs that share a lane wait for each other. Media work and the application's own cannot hold up a purge. */
export const LANES = {
  analyze: "media",
  variant: "media",
  preview: "media",
  purge: "purge",
  mirror: "mirror",
  ingest: "ingest",
} as const satisfies Record<JobName, string>;

/** Runs a job once and reports a failure. Never rejects. */
export async function attempt(
  runner: JobRunner,
  job: Job,
  number: number,
  attempts: number,
): Promise<{ error: unknown; willRetry: boolean } | undefined> {
  const startedAt = performance.now();
  try {
    await runner.run(job);
    return undefined;
  } catch (error) {
    const willRetry = number < attempts && runner.shouldRetry(job, error);
    runner.failed(job, error, { number, willRetry, duration: performance.now() - startedAt });
    return { error, willRetry };
  }
}
