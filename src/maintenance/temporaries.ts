import { lstat, opendir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isInUse, TEMPORARY_PREFIX } from "../blobs/temporary.ts";
import { unlessAbsent } from "../contracts/errno.ts";
import { plainServices } from "./holders.ts";
import type { Task } from "./task.ts";

/** Removes what killed processes left, on the services and in the system's temporary folder. Gives the count. */
export async function sweepTemporaries(task: Task, before: Date, apply: boolean): Promise<number> {
  let count = 0;
  for (const [name, service] of plainServices(task.core.services)) {
    if (task.stopped) return count;
    await task.attempt(`temporary files on ${name}`, async () => {
      count += (await service.sweep?.({ before, dryRun: !apply })) ?? 0;
    });
  }
  await task.attempt(`temporary files in ${tmpdir()}`, async () => {
    for await (const path of abandonedFolders(before)) {
      if (apply) await rm(path, { recursive: true, force: true });
      count++;
    }
  });
  return count;
}

async function* abandonedFolders(before: Date): AsyncGenerator<string> {
  const user = process.getuid?.();
  for await (const { name } of (await opendir(tmpdir()).catch(unlessAbsent)) ?? []) {
    if (!name.startsWith(TEMPORARY_PREFIX)) continue;
    const path = join(tmpdir(), name);
    const stats = await lstat(path).catch(unlessAbsent);
    if (!stats?.isDirectory() || (user && stats.uid !== user)) continue;
    if (stats.mtime <= before && !isInUse(name, stats.mtime)) yield path;
  }
}
