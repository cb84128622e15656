import type { StagedBlob } from "../blobs/store.ts";
import type { AttachmentWithBlob, BlobRow } from "../contracts/rows.ts";
import type { Change } from "./changes.ts";

/** A file that is ready to be linked. */
export interface Admitted {
  blob: BlobRow;
  /** Present where its row is still to be inserted. */
  staged?: StagedBlob | undefined;
  /** It came by an expired signed id, which may keep it where it is and nothing more. */
  expired?: boolean | undefined;
}

/** A change whose files are stored and whose `remove` holds plain ids. */
export interface PreparedChange extends Omit<Change, "add"> {
  add: readonly Admitted[];
}

/** The steps from a slot's present content to what a change asks for. */
export interface SlotPlan {
  removed: AttachmentWithBlob[];
  moved: { id: string; position: number }[];
  added: (Admitted & { position: number })[];
  /** The blobs that the slot will hold. */
  result: BlobRow[];
}

/** A slot holds a blob once: adding one that is there, or listing one twice, changes nothing. */
export function planSlot(current: readonly AttachmentWithBlob[], change: PreparedChange): SlotPlan {
  const wanted = new Map(change.add.map((file) => [file.blob.id, file]));
  const unwanted = new Set(change.remove);
  const stays = ({ id, blobId }: AttachmentWithBlob): boolean =>
    wanted.has(blobId) || !(change.replace || unwanted.has(id) || unwanted.has(blobId));
  const kept = new Map(current.filter(stays).map((attachment) => [attachment.blobId, attachment]));
  const plan: SlotPlan = {
    removed: current.filter((attachment) => kept.get(attachment.blobId) !== attachment),
    moved: [],
    added: [],
    result: [...kept.values()].map((attachment) => attachment.blob),
  };

  let position = change.replace ? 0 : (current.at(-1)?.position ?? -1) + 1;
  for (const file of wanted.values()) {
    const attachment = kept.get(file.blob.id);
    if (!attachment) {
      plan.added.push({ ...file, position: position++ });
      plan.result.push(file.blob);
    } else if (change.replace) {
      if (attachment.position !== position) plan.moved.push({ id: attachment.id, position });
      position++;
    }
  }
  return plan;
}
