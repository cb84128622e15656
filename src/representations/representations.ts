import { LRUCache } from "lru-cache";
import { defaultFilename, extensionOf, withExtension } from "../blobs/filename.ts";
import { SharedWork } from "../blobs/shared-work.ts";
import { givesNoImage, type StorageError } from "../contracts/errors.ts";
import { blobEvent, type Emit } from "../contracts/events.ts";
import type { Transactions } from "../contracts/repository.ts";
import type { BlobRow, BlobWithVariants } from "../contracts/rows.ts";
import { notRepresentable, type Renderer, type Rendering } from "./renderer.ts";
import type { Shelf } from "./shelf.ts";
import type { Variation } from "./variation.ts";

/** Stands in the `digest` column for the image that a video's or a PDF's variants are made from. */
const PREVIEW_DIGEST = "preview";

/** How long a file that gave no image is refused without another try. */
const FAILURE_MS = 10 * 60 * 1000;

type Render = () => Promise<Rendering & { filename: string }>;

interface Parts {
  renderer: Renderer;
  shelf: Shelf;
  transactions: Transactions;
  emit: Emit;
  /** False gives the original in each representation's place. */
  processing: boolean;
}

/** Gives a variation's image: from memory, from the shelf, or computed once however many ask. */
export class Representations {
  readonly #parts: Parts;
  readonly #running: SharedWork<BlobRow>;
  readonly #failures = new LRUCache<string, StorageError>({ max: 1000, ttl: FAILURE_MS });

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#running = new SharedWork(parts.transactions);
  }

  async image(source: BlobWithVariants, variation: Variation): Promise<BlobRow> {
    if (!this.#parts.processing) return source.blob;
    return this.#obtain(source, variation.digest, () => this.#renderVariation(source, variation));
  }

  /** Computes the image again. The old one is served until the new one is stored. */
  async regenerate(source: BlobWithVariants, variation: Variation): Promise<BlobRow> {
    if (!this.#parts.processing) return source.blob;
    const fresh = { blob: source.blob, variants: new Map() };
    if (variation.from) await this.regenerate(fresh, variation.from);
    else if (this.#parts.renderer.kindOf(source.blob) === "preview") {
      await this.#make(fresh, PREVIEW_DIGEST, () => this.#renderPreview(source.blob), true);
    }
    return this.#make(source, variation.digest, () => this.#renderVariation(fresh, variation), true);
  }

  /** Waits for the images that requests have asked for. A process that ended sooner would leave files without rows. */
  settled(): Promise<void> {
    return this.#running.settled();
  }

  async #obtain(source: BlobWithVariants, digest: string, render: Render): Promise<BlobRow> {
    const known = source.variants.get(digest);
    if (known) return known;
    const key = `${source.blob.id}/${digest}`;
    const failure = this.#failures.get(key);
    if (failure) throw failure;
    const image = await this.#running.run(
      key,
      async () =>
        (await this.#parts.shelf.find({ original: source.blob, digest })) ?? this.#make(source, digest, render, false),
    );
    return this.#remember(source, digest, image);
  }

  async #make(source: BlobWithVariants, digest: string, render: Render, replace: boolean): Promise<BlobRow> {
    const original = source.blob;
    const key = `${original.id}/${digest}`;
    const startedAt = performance.now();
    const rendering = await render().catch((error: unknown) => {
      if (givesNoImage(error)) this.#failures.set(key, error);
      throw error;
    });
    this.#failures.delete(key);
    this.#parts.emit("transform", { ...blobEvent(original, startedAt), digest });
    return this.#remember(source, digest, await this.#parts.shelf.keep({ original, digest }, rendering, replace));
  }

  #remember(source: BlobWithVariants, digest: string, image: BlobRow): BlobRow {
    source.variants.set(digest, image);
    this.#parts.transactions.afterRollback(() => void source.variants.delete(digest));
    return image;
  }

  async #renderVariation(source: BlobWithVariants, variation: Variation): ReturnType<Render> {
    const { renderer } = this.#parts;
    const { contentType, filename } = renderer.outputOf(source.blob, variation);
    const start = await this.#startOf(source, variation);
    return { ...(await renderer.variant(start, variation.transformations, contentType)), filename };
  }

  async #startOf(source: BlobWithVariants, variation: Variation): Promise<BlobRow> {
    if (variation.from) return this.image(source, variation.from);
    const kind = this.#parts.renderer.kindOf(source.blob);
    if (!kind) throw notRepresentable(source.blob);
    if (kind === "variant") return source.blob;
    return this.#obtain(source, PREVIEW_DIGEST, () => this.#renderPreview(source.blob));
  }

  async #renderPreview(blob: BlobRow): ReturnType<Render> {
    const image = await this.#parts.renderer.preview(blob);
    return { ...image, filename: withExtension(blob.filename, extensionOf(defaultFilename(image.contentType))) };
  }
}
