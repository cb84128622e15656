import { tombstoneId } from "../contracts/rows.ts";
import type { FileInfo } from "../contracts/service.ts";
import type { Core } from "../core.ts";
import { STAGING } from "../uploads/staging.ts";
import { plainServices } from "./holders.ts";
import { isOwnForm, originalOf, uploaderOf } from "./key-forms.ts";
import { addTo, LISTED, newTally, type Tally, type Task } from "./task.ts";

const BATCH = 500;

export interface StrayReport extends Tally {
  /** The first of them. */
  files: { service: string; key: string }[];
}

/**
 * Removes files of the library's own form that no row accounts for. A row of any service counts: services may
 * share a bucket, and `copy` fills its target before any row names it.
 */
export function sweepStrays(task: Task, before: Date, apply: boolean): Promise<StrayReport> {
  const fits = (key: string): boolean => isOwnForm(key) && uploaderOf(key) === undefined;
  return sweepFiles(task, { label: "Files", prefix: "", fits, before, apply });
}

/** An upload URL that is still valid can write a staged file again after its blob is ready or gone. */
export async function sweepStaged(task: Task, before: Date, apply: boolean): Promise<number> {
  const fits = (key: string): boolean => uploaderOf(key) !== undefined;
  return (await sweepFiles(task, { label: "Staged files", prefix: STAGING, fits, before, apply })).count;
}

async function sweepFiles(
  task: Task,
  sweep: { label: string; prefix: string; fits(key: string): boolean; before: Date; apply: boolean },
): Promise<StrayReport> {
  const report: StrayReport = { ...newTally(), files: [] };
  for (const [name, service] of plainServices(task.core.services)) {
    if (task.stopped) break;
    const remove = async (files: FileInfo[]): Promise<void> =>
      task.each(await unaccounted(task.core, files), ({ key, byteSize }) =>
        task.attempt(`file ${key} on ${name}`, async () => {
          if (sweep.apply) await service.delete(key);
          addTo(report, byteSize);
          if (report.files.length < LISTED) report.files.push({ service: name, key });
        }),
      );
    task.progress.start(`${sweep.label} on ${name}`);
    await task.attempt(`${sweep.label.toLowerCase()} on ${name}`, async () => {
      const batch: FileInfo[] = [];
      for await (const file of service.list(sweep.prefix)) {
        if (task.stopped) return;
        task.progress.advance();
        if (file.modifiedAt <= sweep.before && sweep.fits(file.key)) batch.push(file);
        if (batch.length === BATCH) await remove(batch.splice(0));
      }
      await remove(batch);
    });
  }
  return report;
}

async function unaccounted({ database: { inventory } }: Core, files: FileInfo[]): Promise<FileInfo[]> {
  const keys = await inventory.statesOfKeys(files.map((file) => file.key));
  const ids = files.flatMap(({ key }) => originalOf(key) ?? uploaderOf(key) ?? []);
  const states = await inventory.statesOfIds([...ids, ...ids.map(tombstoneId)]);
  return files.filter(({ key }) => {
    if (keys.has(key.toLowerCase())) return false;
    const original = originalOf(key);
    if (original) return !states.has(original) && !states.has(tombstoneId(original));
    return states.get(uploaderOf(key) ?? "") !== "pending";
  });
}
