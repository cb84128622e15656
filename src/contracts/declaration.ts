import type { MediaFile } from "./media.ts";
import type { Attachment, Disposition, StoredBlob } from "./objects.ts";
import type { RecordRow } from "./rows.ts";
import type { Size } from "./size.ts";
import type { Transformations } from "./transformations.ts";

/** Both ends count. */
export interface Range<T = number> {
  min?: T | undefined;
  max?: T | undefined;
}

/** Width over height: a number, text such as `"16:9"`, or a shape. */
export type AspectRatio = number | `${number}:${number}` | "square" | "portrait" | "landscape";

type OneOrMore<T> = T | readonly T[];

/** What a declaration accepts. */
export interface ValidationRules {
  /** `create` needs a file, and no write may leave the record without one. */
  required?: boolean;
  /** Such as `"image/png"` or `"image/*"`. Judged by the bytes. */
  contentType?: OneOrMore<string | RegExp>;
  /** With or without the dot, in any case. */
  extension?: OneOrMore<string>;
  size?: Range<Size>;
  /** Of all files of a has-many. */
  totalSize?: Range<Size>;
  count?: Range;
  width?: Range;
  height?: Range;
  aspectRatio?: OneOrMore<AspectRatio> | Range;
  /** Seconds. */
  duration?: Range;
  pages?: Range;
  /** The application's own rule. It refuses a file by returning a message, or `false`. */
  // biome-ignore lint/suspicious/noConfusingVoidType: a check that passes returns nothing
  check?: (file: MediaFile) => string | boolean | null | void | Promise<string | boolean | null | void>;
}

/** A named variant. */
export interface VariantOptions<Variant extends string = string> extends Transformations {
  /** Compute it in a job after attaching, not on first request. */
  preprocessed?: boolean;
  /** Start from this other variant instead of the original. */
  from?: Variant;
  /** Where false, it is not preprocessed, and neither the handle nor `serialize` gives a URL for it. */
  if?: (context: { record: RecordRow; blob: StoredBlob }) => unknown;
}

/** What replacing a file, or deleting its record, does to the blob. */
export type Dependent = "purgeLater" | "purge" | "detach";

/** The options of `hasOneAttached` and `hasManyAttached`. */
export interface AttachmentOptions<Variant extends string = string> {
  /** The name of the service for these files. */
  service?: string;
  variants?: { [Name in Variant]: VariantOptions<NoInfer<Variant>> };
  /** Applied to an image before it is stored. */
  process?: Transformations;
  validate?: ValidationRules;
  /** Builds the key. Keep `random` in it: a key that is taken is refused. */
  key?: (parts: { model: string; name: string; filename: string; random: string }) => string;
  /** Given while nothing is attached. */
  defaultUrl?: string | ((context: { variant: NoInfer<Variant> | undefined }) => string | null);
  /** `"purgeLater"` by default. */
  dependent?: Dependent;
  disposition?: Disposition;
  /** Runs in a job after the commit, at least once. Success marks the attachment imported. */
  ingest?: (attachment: Attachment<NoInfer<Variant>>) => unknown;
}
