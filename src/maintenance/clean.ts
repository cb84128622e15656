import type { Core } from "../core.ts";
import { sweepMultipart } from "./multipart.ts";
import { type OrphanReport, Orphans } from "./orphans.ts";
import { type JobCounts, noJobs, owedJobs, runJobs } from "./owed.ts";
import { type StrayReport, sweepStaged, sweepStrays } from "./strays.ts";
import { addTo, type Failures, newTally, type Tally, Task, type TaskOptions } from "./task.ts";
import { sweepTemporaries } from "./temporaries.ts";

/** Seconds. */
const DEFAULT_AGE = 2 * 24 * 3600;

const SPAN = 5000;

export interface CleanOptions extends TaskOptions {
  /** Seconds. Nothing that may be an upload in flight is touched before this age. */
  olderThan?: number | undefined;
  /** Without it nothing changes, and the report says what would. */
  apply: boolean;
  strayFiles?: boolean | undefined;
  /** Whether owed jobs run here, which is the default, or are left to the sweeps of a worker. */
  owedWork?: "run" | "leave" | undefined;
}

export interface CleanReport extends Failures {
  applied: boolean;
  olderThan: number;
  orphanedAttachments: OrphanReport;
  unattachedBlobs: Tally;
  abandonedUploads: Tally;
  /** The jobs that were found owed. */
  owed: JobCounts;
  /** How many of them were not done. */
  stillOwed: number;
  multipartUploads: number;
  temporaryFiles: number;
  /** `null` where none were looked for. */
  strayFiles: StrayReport | null;
}

/** Finishes owed work, and purges what nothing refers to. It is safe beside a running application, and beside itself. */
export async function clean(core: Core, options: CleanOptions): Promise<CleanReport> {
  const { olderThan = DEFAULT_AGE, apply, strayFiles } = options;
  const before = new Date(Math.max(0, Date.now() - olderThan * 1000));
  const task = new Task(core, options);
  return {
    applied: apply,
    olderThan,
    orphanedAttachments: await sweepOrphans(task, options),
    ...(await sweepUnheld(task, before, apply)),
    ...(await sweepOwed(task, options)),
    multipartUploads: await sweepMultipart(task, before, apply),
    temporaryFiles: (await sweepTemporaries(task, before, apply)) + (await sweepStaged(task, before, apply)),
    strayFiles: strayFiles ? await sweepStrays(task, before, apply) : null,
    ...task.outcome,
  };
}

async function sweepOrphans(task: Task, { apply }: CleanOptions): Promise<OrphanReport> {
  const orphans = new Orphans(task);
  for await (const blobIds of orphans.sweep(apply)) {
    // This keeps a queue in this process from piling up. A purge that fails stays owed, and is reported as such.
    await task.each(new Set(blobIds), (id) => task.core.purger.purge(id).catch(() => {}));
  }
  return orphans.report;
}

async function sweepUnheld(
  task: Task,
  before: Date,
  apply: boolean,
): Promise<Pick<CleanReport, "unattachedBlobs" | "abandonedUploads">> {
  const { database, purger } = task.core;
  const report = { unattachedBlobs: newTally(), abandonedUploads: newTally() };
  for await (const span of task.walk("Blobs", "blobs", SPAN)) {
    await task.each(await database.inventory.unheld(span, before), ({ id, state, byteSize }) =>
      task.attempt(`unattached blob ${id}`, async () => {
        if (apply && !(await purger.purge(id, { releasedBefore: before }))) return;
        addTo(state === "pending" ? report.abandonedUploads : report.unattachedBlobs, byteSize);
      }),
    );
  }
  return report;
}

async function sweepOwed(task: Task, options: CleanOptions): Promise<Pick<CleanReport, "owed" | "stillOwed">> {
  const report = { owed: noJobs(), stillOwed: 0 };
  task.progress.start("Owed work");
  for await (const jobs of owedJobs(task.core)) {
    if (task.stopped) break;
    for (const { name } of jobs) report.owed[name]++;
    report.stillOwed += jobs.length;
    if (options.apply && options.owedWork !== "leave") report.stillOwed -= (await runJobs(task, jobs)).length;
  }
  return report;
}
