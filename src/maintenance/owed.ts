import { JOB_NAMES, type Job, type JobName } from "../contracts/queue.ts";
import { AttachmentOwes, BlobOwes, tombstoneId } from "../contracts/rows.ts";
import type { Core } from "../core.ts";
import type { Task } from "./task.ts";

const BATCH = 500;

export type JobCounts = Record<JobName, number>;

export function noJobs(): JobCounts {
  return Object.fromEntries(JOB_NAMES.map((name) => [name, 0])) as JobCounts;
}

/** The jobs that the tables say are owed, in batches. Attachments come first, as their variants add blobs. */
export async function* owedJobs(core: Core, names: readonly JobName[] = JOB_NAMES): AsyncGenerator<Job[]> {
  const { inventory } = core.database;
  const job = (isOwed: unknown, name: JobName, id: string): Job[] =>
    isOwed && names.includes(name) ? [{ version: 1, name, id }] : [];

  for await (const [owed, rows] of owing(AttachmentOwes, (...page) => inventory.owingAttachments(...page))) {
    yield rows.flatMap(({ id, contentType }) => [
      ...job(owed & AttachmentOwes.variants, contentType.startsWith("image/") ? "variant" : "preview", id),
      ...job(owed & AttachmentOwes.ingest, "ingest", id),
    ]);
  }
  for await (const [owed, rows] of owing(BlobOwes, (...page) => inventory.owingBlobs(...page))) {
    yield rows.flatMap(({ id, state, held }) => {
      // Under its blob's id, so that it is the twin of the job which began the purge.
      if (state === "purging") return job(true, "purge", id.slice(tombstoneId("").length));
      if (owed & BlobOwes.purge && !held) return job(true, "purge", id);
      if (state !== "ready") return [];
      return [
        ...job(owed & (BlobOwes.analysis | BlobOwes.checksum), "analyze", id),
        ...job(owed & BlobOwes.mirror, "mirror", id),
      ];
    });
  }
}

/** Walks the index on `(owed, id)` value by value. Work only lowers a row's value, so no row comes twice. */
async function* owing<Row extends { id: string }>(
  bits: Record<string, number>,
  page: (owed: number, after: string, limit: number) => Promise<Row[]>,
): AsyncGenerator<[number, Row[]]> {
  const highest = Object.values(bits).reduce((all, bit) => all | bit);
  for (let owed = 1; owed <= highest; owed++) {
    for (let after: string | undefined = ""; after !== undefined; ) {
      const rows = await page(owed, after, BATCH);
      if (rows.length > 0) yield [owed, rows];
      after = rows[BATCH - 1]?.id;
    }
  }
}

/** Gives the jobs that are no longer owed. One whose declaration this process lacks ends well and stays owed. */
export async function runJobs(task: Task, jobs: readonly Job[]): Promise<Job[]> {
  const { runner, events, repository } = task.core;
  const done: Job[] = [];
  await task.each(jobs, async (job) => {
    const startedAt = performance.now();
    await task.attempt(`${job.name} ${job.id}`, async () => {
      await runner.run(job).catch((error: unknown) => {
        events.emit("jobFailure", {
          job,
          error,
          attempt: 1,
          willRetry: false,
          duration: performance.now() - startedAt,
        });
        throw error;
      });
      const bit = ATTACHMENT_BITS[job.name];
      if (!bit || !(((await repository.attachments.find(job.id))?.owed ?? 0) & bit)) done.push(job);
    });
    task.progress.advance();
  });
  return done;
}

const ATTACHMENT_BITS: Partial<JobCounts> = {
  variant: AttachmentOwes.variants,
  preview: AttachmentOwes.variants,
  ingest: AttachmentOwes.ingest,
};
