import type { AttachmentWithBlob, Slot } from "../contracts/rows.ts";
import type { Core } from "../core.ts";

/** Those of a source's ids that the model has a record for. An id of another type finds none. */
export function existingRecords(
  { database, repository }: Core,
  model: string,
  ids: readonly string[],
): Promise<Set<string>> {
  const readable = [...new Set(ids)].filter((id) => database.inspection.isKeyOf(model, id));
  return repository.records.existing(model, readable);
}

/** What the records hold under one name, by their id. */
export async function occupantsOf(
  { repository }: Core,
  { recordType, name }: Omit<Slot, "recordId">,
  recordIds: readonly string[],
): Promise<Map<string, AttachmentWithBlob[]>> {
  const occupants = new Map<string, AttachmentWithBlob[]>();
  for (const row of await repository.attachments.ofRecords(recordType, recordIds, name)) {
    if (!occupants.get(row.recordId)?.push(row)) occupants.set(row.recordId, [row]);
  }
  return occupants;
}
