import type { Disposition, Representation, StoredBlob, UrlOptions } from "../contracts/objects.ts";
import type { BlobRow, BlobWithVariants } from "../contracts/rows.ts";
import type { Variation } from "../representations/variation.ts";
import type { Backing } from "./backing.ts";

/** The property under which a blob, an attachment or a representation tells `respond` what it is. */
export const SERVED: unique symbol = Symbol.for("prisma-attached.served");

export interface Served {
  source: BlobWithVariants;
  variation?: Variation | undefined;
  disposition: Disposition | undefined;
}

/** What a representation borrows from the blob that it was asked of. */
interface Owner {
  withDefaults(options: UrlOptions | undefined): UrlOptions;
  wrap(image: BlobRow): StoredBlob;
}

export class RepresentationObject implements Representation {
  readonly #backing: Backing;
  readonly #served: Served & { variation: Variation };
  readonly #owner: Owner;

  constructor(backing: Backing, served: Served & { variation: Variation }, owner: Owner) {
    this.#backing = backing;
    this.#served = served;
    this.#owner = owner;
  }

  get [SERVED](): Served {
    return this.#served;
  }

  url(options?: UrlOptions): string {
    const { source, variation } = this.#served;
    const { filename } = this.#backing.renderer.outputOf(source.blob, variation);
    return this.#backing.urls.representation(
      source.blob.id,
      variation.segment,
      filename,
      this.#owner.withDefaults(options),
    );
  }

  async processed(): Promise<StoredBlob> {
    return this.#owner.wrap(await this.#backing.representations.image(this.#served.source, this.#served.variation));
  }

  async download(): Promise<Buffer> {
    return (await this.processed()).download();
  }

  async open<T>(use: (path: string) => T | Promise<T>): Promise<T> {
    return (await this.processed()).open(use);
  }

  async regenerate(): Promise<StoredBlob> {
    return this.#owner.wrap(
      await this.#backing.representations.regenerate(this.#served.source, this.#served.variation),
    );
  }
}
