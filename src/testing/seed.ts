import { slotOf } from "../api/handles.ts";
import { changeFromData } from "../attachments/changes.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Attachable, ManyAttached, OneAttached } from "../contracts/objects.ts";

/** Files for a row's attachments, by their names. */
export type Seeds<Row> = {
  [Name in keyof Row as Row[Name] extends OneAttached | ManyAttached ? Name : never]?: Row[Name] extends ManyAttached
    ? readonly Attachable[]
    : Attachable;
};

/** Attaches files where the row has none yet, so a seed script can run again. Gives the row. */
export async function seedAttachments<Row extends object>(row: Row, files: Seeds<NoInfer<Row>>): Promise<Row> {
  for (const [name, value] of Object.entries(files)) {
    const slot = slotOf((row as Record<string, unknown> | null)?.[name]);
    if (!slot) {
      throw new StorageError(
        "UNKNOWN_ATTACHMENT",
        `seedAttachments: this row has no attachment named "${name}". Pass an awaited row of the extended client, not a copy.`,
      );
    }
    const change = changeFromData(slot.declaration, value);
    if (change && (await slot.read()).length === 0) await slot.write({ ...change, onlyIfEmpty: true });
  }
  return row;
}
