import type { Dependent } from "../contracts/declaration.ts";
import { StorageError } from "../contracts/errors.ts";
import { blobEvent, type Emit } from "../contracts/events.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Enqueue } from "../contracts/queue.ts";
import type { EntombCondition, Repository } from "../contracts/repository.ts";
import { type BlobRow, tombstoneId } from "../contracts/rows.ts";
import type { BlobCache } from "./cache.ts";
import type { Services } from "./services.ts";

const SWEEP_BATCH = 500;

interface Parts extends Pick<Repository, "blobs" | "variants" | "transactions"> {
  services: Services;
  cache: BlobCache;
  /** Delete what a blob has on its service besides its own file and its recorded variants. */
  leftovers: readonly ((blob: BlobRow) => Promise<void>)[];
  enqueue: Enqueue;
  emit: Emit;
  logger: Logger;
}

/**
 * Deletes blobs. The row becomes a tombstone first and goes last, so nothing is served or attached without
 * its file, and an interrupted purge stays owed.
 */
export class Purger {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Notes that something let go of the blobs, and after the commit does what `how` says. */
  async release(blobIds: readonly string[], how: Dependent): Promise<void> {
    if (blobIds.length === 0) return;
    const { blobs, transactions, enqueue } = this.#parts;
    const ids = [...new Set(blobIds)].sort();
    await blobs.release(ids, how !== "detach");
    if (how === "purgeLater") await enqueue("purge", ids);
    if (how === "purge") await transactions.afterCommit(() => this.#purgeOrQueue(ids));
  }

  /** Purges a blob that no record holds. A variant's image is forgotten, and made again when it is wanted. */
  async purgeBlob(blob: BlobRow, how: "purge" | "purgeLater"): Promise<void> {
    const { blobs, variants, transactions, services, cache } = this.#parts;
    // An untracked variant has no row: its id is its key.
    if (blob.id === blob.key) {
      return transactions.afterCommit(() =>
        services
          .get(blob.serviceName)
          .delete(blob.key)
          .then(() => cache.clear()),
      );
    }
    const refuseIfAttached = async (): Promise<void> => {
      if (!(await blobs.isAttached(blob.id))) return;
      throw new StorageError(
        "BLOB_ATTACHED",
        `"${blob.filename}" is still attached to a record. Purge the attachment instead, or detach it first.`,
      );
    };
    await refuseIfAttached();
    await transactions.run(async () => {
      if (await variants.deleteByImages([blob.id])) await transactions.afterCommit(() => cache.clear());
      await this.release([blob.id], how);
    });
    // An attach that came in between has won, and the blob was kept.
    if (how === "purge") await refuseIfAttached();
  }

  /** Purges the blob if it meets the condition and nothing holds it, or finishes its purge. True if it is gone by this call. */
  async purge(id: string, condition: EntombCondition = { owesPurge: true }): Promise<boolean> {
    const { blobs, variants, services, cache, leftovers, emit } = this.#parts;
    const startedAt = performance.now();
    await blobs.entomb(id, condition);
    const [found] = (await blobs.findWithVariants([tombstoneId(id)])).values();
    cache.evict(id);
    if (!found) return false;

    const imageIds = [...found.variants.values()].map((image) => image.id);
    if (imageIds.length > 0) {
      await blobs.release(imageIds, true);
      await variants.deleteByImages(imageIds);
      await this.#purgeOrQueue(imageIds);
    }
    const blob = { ...found.blob, id: found.blob.id.slice(tombstoneId("").length) };
    for (const remove of leftovers) await remove(blob);
    await services.get(blob.serviceName).delete(blob.key);
    await blobs.delete(found.blob.id);
    emit("purge", blobEvent(blob, startedAt));
    return true;
  }

  /** Purges the blobs that nothing has held since `before`, and gives their count. */
  async purgeUnattached(before: Date): Promise<number> {
    const { blobs, transactions } = this.#parts;
    let count = 0;
    for (let after = ""; ; ) {
      const ids = await blobs.unattached(before, after, SWEEP_BATCH);
      if (transactions.current) {
        await this.release(ids, "purge");
        count += ids.length;
      } else {
        for (const id of ids) if (await this.purge(id, { releasedBefore: before })) count++;
      }
      const last = ids[SWEEP_BATCH - 1];
      if (last === undefined) return count;
      after = last;
    }
  }

  async #purgeOrQueue(ids: readonly string[]): Promise<void> {
    for (const id of ids) {
      try {
        await this.purge(id);
      } catch (err) {
        this.#parts.logger.warn({ err, blobId: id }, "A purge failed; a job will try again.");
        await this.#parts.enqueue("purge", [id]);
      }
    }
  }
}
