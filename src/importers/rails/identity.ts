import { createHash } from "node:crypto";
import { newId } from "../../blobs/keys.ts";
import type { BlobRow } from "../../contracts/rows.ts";
import type { RailsAttachment } from "./tables.ts";

/** Stands where other ids count up within a millisecond, which never gets this far. */
const MARK = "rail";
const TIME = 9;

/** The same in every run, so that a row is recognized wherever the application has moved it. It sorts by time. */
export function attachmentIdOf({ id, blobId, createdAt }: RailsAttachment): string {
  const digest = createHash("sha256").update(`${id}/${blobId}`).digest("hex");
  const time = newId(Math.max(0, createdAt.getTime())).slice(0, TIME);
  return time + MARK + BigInt(`0x${digest}`).toString(36).slice(-13);
}

export function cameFromRails(attachmentId: string): boolean {
  return attachmentId.startsWith(MARK, TIME);
}

/** An id and a `releasedAt` of one instant. That they differ later shows that the application let go of the blob. */
export function freshIdentity(): Pick<BlobRow, "id" | "releasedAt"> {
  const releasedAt = new Date();
  return { id: newId(releasedAt.getTime()), releasedAt };
}

/** Whether an attachment of Rails' that has no row here may have had one, which the application removed. */
export function mayHaveBeenRemoved({ createdAt }: RailsAttachment, blob: BlobRow): boolean {
  return blob.releasedAt.getTime() !== Number.parseInt(blob.id.slice(0, TIME), 36) && createdAt <= blob.releasedAt;
}
