import { newId } from "../blobs/keys.ts";
import type { Purger } from "../blobs/purger.ts";
import type { BlobStore } from "../blobs/store.ts";
import type { Dependent } from "../contracts/declaration.ts";
import { blobGone, StorageError, ValidationError } from "../contracts/errors.ts";
import { blobEvent, type Emit } from "../contracts/events.ts";
import type { Enqueue } from "../contracts/queue.ts";
import type { Repository } from "../contracts/repository.ts";
import { AttachmentOwes, type AttachmentWithBlob, type BlobRow, type Slot } from "../contracts/rows.ts";
import type { Renderer } from "../representations/renderer.ts";
import type { Declaration, Declarations } from "./declarations.ts";
import { type PreparedChange, planSlot, type SlotPlan } from "./plan.ts";
import { signedIdExpired } from "./signed-blobs.ts";

type Unplaced = Omit<AttachmentWithBlob, "position">;

interface Parts extends Omit<Repository, "variants"> {
  declarations: Declarations;
  store: BlobStore;
  purger: Purger;
  renderer: Renderer;
  processing: boolean;
  enqueue: Enqueue;
  emit: Emit;
}

/** Writes attachment rows. The lock on the record makes the writers of its slots take turns. */
export class Linker {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Runs inside a transaction. */
  async link(
    recordId: string,
    changes: readonly PreparedChange[],
    write: { isNew: boolean; startedAt: number },
  ): Promise<void> {
    const { records, attachments } = this.#parts;
    const model = changes[0]?.declaration.model;
    if (model === undefined) return;
    const exists = write.isNew || (await records.lock(model, recordId));
    if (!exists && changes.some((change) => change.add.length > 0)) {
      throw new StorageError(
        "RECORD_NOT_FOUND",
        `There is no ${model} with the key ${recordId}, so nothing was attached. Create the record first.`,
      );
    }
    for (const change of changes) {
      const slot = { recordType: change.declaration.recordType, recordId, name: change.declaration.name };
      const inserted = new Set<string>();
      const attempt = (current: AttachmentWithBlob[]): Promise<boolean> =>
        this.#fill(slot, change, current, inserted, write.startedAt);
      if (await attempt(write.isNew ? [] : await attachments.ofLockedSlot(slot, false))) continue;
      if (await attempt(await attachments.ofLockedSlot(slot, true))) continue;
      throw new StorageError(
        "DATABASE_FAILED",
        `${change.declaration.label} was changed by another writer. Try again.`,
      );
    }
  }

  /** Links one new file without a transaction, where nothing has to leave or be counted. False leaves it to `link`. */
  async linkAlone(recordId: string, change: PreparedChange, startedAt: number): Promise<boolean> {
    const { shortcuts, store } = this.#parts;
    const { declaration, add, remove } = change;
    const staged = add.length === 1 && remove.length === 0 ? add[0]?.staged : undefined;
    if (!shortcuts || !staged || declaration.rules.needsSet) return false;
    const row = this.#newRow(declaration, recordId, staged.row);
    const onlyIfEmpty = change.replace || change.onlyIfEmpty === true;
    if (!(await store.commitAlone(staged, () => shortcuts.attach(declaration.model, row, onlyIfEmpty)))) return false;
    await this.#announce([row], startedAt);
    return true;
  }

  /** Takes off attachments whose records are gone, each as its declaration's `dependent` says, or else as `fallback`. */
  async unlink(orphans: readonly AttachmentWithBlob[], fallback: Dependent = "detach"): Promise<void> {
    if (orphans.length === 0) return;
    const { transactions, attachments, purger, declarations } = this.#parts;
    await transactions.run(async () => {
      for (const how of ["detach", "purgeLater", "purge"] as const) {
        const leaving = orphans.filter((orphan) => (declarations.ofRow(orphan)?.dependent ?? fallback) === how);
        await purger.release(
          leaving.map((orphan) => orphan.blobId),
          how,
        );
      }
      await attachments.delete(orphans.map((orphan) => orphan.id));
    });
  }

  /** The `owed` bits of a new attachment. */
  owedFor({ variants, ingest }: Declaration, blob: BlobRow): number {
    const preprocesses = this.#parts.processing && [...variants.values()].some((variant) => variant.preprocessed);
    // A worker may have the ffmpeg that this machine lacks.
    const drawable = preprocesses && (blob.contentType.startsWith("video/") || this.#parts.renderer.kindOf(blob));
    return (drawable ? AttachmentOwes.variants : 0) | (ingest ? AttachmentOwes.ingest : 0);
  }

  /** Queues the variants and the ingestion that the attachments are owed. */
  async enqueueOwed(rows: readonly Unplaced[]): Promise<void> {
    for (const { id, owed, blob } of rows) {
      if (owed & AttachmentOwes.variants) {
        await this.#parts.enqueue(blob.contentType.startsWith("image/") ? "variant" : "preview", [id]);
      }
      if (owed & AttachmentOwes.ingest) await this.#parts.enqueue("ingest", [id]);
    }
  }

  /** False where `current` turns out to be an old snapshot. `inserted` holds the blobs of an earlier attempt. */
  async #fill(
    slot: Slot,
    change: PreparedChange,
    current: AttachmentWithBlob[],
    inserted: Set<string>,
    startedAt: number,
  ): Promise<boolean> {
    const { attachments, store, purger } = this.#parts;
    if (change.onlyIfEmpty && current.length > 0) return true;
    const plan = planSlot(current, change);
    await this.#check(change, plan);

    const fresh = plan.added.flatMap(({ staged }) => (staged && !inserted.has(staged.row.id) ? [staged] : []));
    await store.insert(fresh);
    for (const staged of fresh) inserted.add(staged.row.id);
    // Blobs are locked before their attachments, as a purge does it.
    await purger.release(
      plan.removed.map((attachment) => attachment.blobId),
      change.how,
    );
    await attachments.delete(plan.removed.map((attachment) => attachment.id));
    await attachments.reposition(plan.moved);
    const rows = plan.added.map(({ blob, position }) => ({
      ...this.#newRow(change.declaration, slot.recordId, blob),
      position,
    }));
    if (!(await attachments.insert(rows))) return false;
    // A hidden row beyond a gap takes no position from these, and still counts.
    const counted = rows.length > 0 && change.declaration.rules.needsSet;
    if (counted && (await attachments.hidesMore(slot, plan.result.length))) {
      await attachments.delete(rows.map((row) => row.id));
      return false;
    }
    await this.#announce(rows, startedAt);
    return true;
  }

  #newRow(declaration: Declaration, recordId: string, blob: BlobRow): Unplaced {
    const { recordType, name } = declaration;
    const owed = this.owedFor(declaration, blob);
    return {
      id: newId(),
      recordType,
      recordId,
      name,
      blob,
      blobId: blob.id,
      owed,
      importedAt: null,
      createdAt: new Date(),
    };
  }

  /** Once the rows are committed, tells listeners and queues their jobs. */
  async #announce(rows: readonly Unplaced[], startedAt: number): Promise<void> {
    const { transactions, emit } = this.#parts;
    await transactions.afterCommit(() => {
      for (const { id, blob, recordType, recordId, name } of rows) {
        emit("attach", { ...blobEvent(blob, startedAt), recordType, recordId, name, attachmentId: id });
      }
    });
    await this.enqueueOwed(rows);
  }

  /** Everything that can refuse the change, before anything is written. */
  async #check({ declaration, unchecked }: PreparedChange, plan: SlotPlan): Promise<void> {
    const issues = unchecked ? [] : declaration.rules.ofSet(plan.result.map((blob) => blob.byteSize));
    if (issues.length > 0) throw new ValidationError(issues, declaration.model);
    if (plan.added.some((file) => file.expired)) throw signedIdExpired(declaration.label);

    const stored = plan.added.filter((file) => !file.staged).map((file) => file.blob);
    if (stored.length === 0) return;
    // The leaving blobs are locked in the same statement, so that two records can swap files without a deadlock.
    const held = await this.#parts.blobs.hold([
      ...stored.map((blob) => blob.id),
      ...plan.removed.map((row) => row.blobId),
    ]);
    const heldIds = new Set(held.map((blob) => blob.id));
    const gone = stored.find((blob) => !heldIds.has(blob.id));
    if (gone) throw blobGone(`${declaration.label}: "${gone.filename}"`);
  }
}
