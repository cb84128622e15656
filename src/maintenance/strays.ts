import { tombstoneId } from "../contracts/rows.ts";
import type { FileInfo } from "../contracts/service.ts";
import type { Core } from "../core.ts";
import { plainServices } from "./holders.ts";
import { isOwnForm, originalOf } from "./key-forms.ts";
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
export async function sweepStrays(task: Task, before: Date, apply: boolean): Promise<StrayReport> {
  const report: StrayReport = { ...newTally(), files: [] };
  for (const [name, service] of plainServices(task.core.services)) {
    const remove = async (files: FileInfo[]): Promise<void> =>
      task.each(await withoutRow(task.core, files), ({ key, byteSize }) =>
        task.attempt(`stray file ${key} on ${name}`, async () => {
          if (apply) await service.delete(key);
          addTo(report, byteSize);
          if (report.files.length < LISTED) report.files.push({ service: name, key });
        }),
      );
    task.progress.start(`Files on ${name}`);
    await task.attempt(`stray files on ${name}`, async () => {
      const batch: FileInfo[] = [];
      for await (const file of service.list()) {
        if (task.stopped) return;
        task.progress.advance();
        if (file.modifiedAt <= before && isOwnForm(file.key)) batch.push(file);
        if (batch.length === BATCH) await remove(batch.splice(0));
      }
      await remove(batch);
    });
  }
  return report;
}

async function withoutRow({ database: { inventory } }: Core, files: FileInfo[]): Promise<FileInfo[]> {
  const keys = await inventory.statesOfKeys(files.map((file) => file.key));
  const ids = files.flatMap((file) => originalOf(file.key) ?? []);
  const originals = await inventory.statesOfIds([...ids, ...ids.map(tombstoneId)]);
  return files.filter(({ key }) => {
    const id = originalOf(key);
    return !keys.has(key.toLowerCase()) && !(id && (originals.has(id) || originals.has(tombstoneId(id))));
  });
}

/** Aborts multipart uploads of the library's keys that began before `before`, and gives their count. */
export async function sweepMultipart(task: Task, before: Date, apply: boolean): Promise<number> {
  const { services, repository } = task.core;
  // Two services on one bucket list the same uploads.
  const found = new Set<string>();
  for (const [name, { multipart }] of plainServices(services)) {
    await task.attempt(`multipart uploads on ${name}`, async () => {
      for await (const { key, uploadId, startedAt } of multipart?.listUnfinished?.() ?? []) {
        if (task.stopped) return;
        if (startedAt > before || !(isOwnForm(key) || (await repository.blobs.hasKey(key)))) continue;
        if (apply) await multipart?.abort(key, uploadId);
        found.add(`${key} ${uploadId}`);
      }
    });
  }
  return found.size;
}
