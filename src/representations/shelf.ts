import type { BlobRow, BlobWithVariants } from "../contracts/rows.ts";
import type { Rendering } from "./renderer.ts";

/** One image of a blob: a variation's, or the preview that variations start from. */
export interface Wanted {
  original: BlobRow;
  digest: string;
}

/** Where computed images are kept: with a `VariantRecord`, or under a key that follows from the blob. */
export interface Shelf {
  find(wanted: Wanted): Promise<BlobRow | null>;
  /** Gives the image that is kept: without `replace`, one that another process stored first wins. */
  keep(wanted: Wanted, image: Rendering & { filename: string }, replace: boolean): Promise<BlobRow>;
  /** The image with this id, where it has no row of its own. */
  findUnrecorded?(id: string): Promise<BlobWithVariants | null>;
  /** Deletes the blob's images that have no row. */
  clear?(original: BlobRow): Promise<void>;
}
