import type { BlobCache } from "../blobs/cache.ts";
import { intakeOf } from "../blobs/intake.ts";
import type { Purger } from "../blobs/purger.ts";
import type { BlobStore } from "../blobs/store.ts";
import { blobGone } from "../contracts/errors.ts";
import type { Repository } from "../contracts/repository.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { Rendering } from "./renderer.ts";
import type { Shelf, Wanted } from "./shelf.ts";

interface Parts extends Pick<Repository, "blobs" | "variants" | "transactions" | "shortcuts"> {
  store: BlobStore;
  purger: Purger;
  cache: BlobCache;
}

/** Keeps each image as a blob with a `VariantRecord`, whose unique index settles races between processes. */
export class TrackedShelf implements Shelf {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  find({ original, digest }: Wanted): Promise<BlobRow | null> {
    return this.#parts.variants.find(original.id, digest);
  }

  async keep(wanted: Wanted, image: Rendering & { filename: string }, replace: boolean): Promise<BlobRow> {
    const { store, blobs, variants, transactions, shortcuts, purger, cache } = this.#parts;
    const { original, digest } = wanted;
    const staged = await store.stage(intakeOf(image), { serviceName: original.serviceName, analyzed: true });
    if (shortcuts && !replace) {
      const record = (): Promise<boolean> => shortcuts.recordVariant(original.id, digest, staged.row);
      if (await store.commitAlone(staged, record)) return staged.row;
    }
    return store.commit([staged], async () => {
      // Holding the original takes turns with other writers of its variants, and with its purge.
      if ((await blobs.hold([original.id])).length === 0) throw blobGone(`"${original.filename}"`);
      const existing = await variants.find(original.id, digest, true);
      if (existing && !replace) return existing;
      if (existing) {
        await variants.deleteByImages([existing.id]);
        await transactions.afterCommit(() => cache.evict(original.id));
        await purger.release([existing.id], "purge");
      }
      await store.insert([staged]);
      await variants.insert(original.id, digest, staged.row.id);
      return staged.row;
    });
  }
}
