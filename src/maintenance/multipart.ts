import type { Core } from "../core.ts";
import { plainServices } from "./holders.ts";
import { isOwnForm } from "./key-forms.ts";
import type { Task } from "./task.ts";

/** Aborts multipart uploads of the library's keys that began before `before`, and gives their count. */
export async function sweepMultipart(task: Task, before: Date, apply: boolean): Promise<number> {
  // Two services on one bucket list the same uploads.
  const found = new Set<string>();
  for (const [name, { multipart }] of plainServices(task.core.services)) {
    if (task.stopped) break;
    await task.attempt(`multipart uploads on ${name}`, async () => {
      for await (const { key, uploadId, startedAt } of multipart?.listUnfinished?.() ?? []) {
        if (task.stopped) return;
        if (startedAt > before || !(await isAbandoned(task.core, key))) continue;
        if (apply) await multipart?.abort(key, uploadId);
        found.add(`${key} ${uploadId}`);
      }
    });
  }
  return found.size;
}

/** The upload of a pending blob goes with that blob, by the blob's own age. */
async function isAbandoned({ database }: Core, key: string): Promise<boolean> {
  const [state] = (await database.inventory.statesOfKeys([key])).values();
  return state === undefined ? isOwnForm(key) : state !== "pending";
}
