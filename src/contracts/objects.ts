import type { Readable } from "node:stream";
import type { Metadata } from "./media.ts";
import type { ByteRange } from "./service.ts";
import type { Source } from "./source.ts";
import type { Transformations } from "./transformations.ts";

/** Whether a browser shows a file or saves it. */
export type Disposition = "inline" | "attachment";

/** How a URL is built. The defaults come from the declaration and from `urls` in the configuration. */
export interface UrlOptions {
  /** `"redirect"` sends the browser to the service; `"proxy"` streams the bytes through the application. */
  mode?: "redirect" | "proxy" | undefined;
  /** `"inline"` holds only for the types of `urls.inlineTypes`. */
  disposition?: Disposition | undefined;
  /** The name that it downloads under. */
  filename?: string | undefined;
  /** Seconds. `null` makes a permanent URL in spite of `urls.expiresIn`. */
  expiresIn?: number | null | undefined;
  /** Such as `https://cdn.example.com`. Without a host the URL is a path. */
  host?: string | undefined;
}

/** Anything that can be attached. A string is a signed id. */
export type Attachable = Blob | Source | StoredBlob | string;

/** What an untouched form input sends. It changes nothing. */
export type Blank = undefined | "";

/** Names one file of a has-many: its attachment, its blob, the id of either, or its signed id. */
export type AttachmentRef = StoredBlob | string;

/** What `JSON.stringify` shows of a blob. It holds neither the key nor the signed id. */
export interface BlobJson {
  id: string;
  filename: string;
  contentType: string;
  byteSize: number;
  checksum: string | null;
  metadata: Metadata;
  createdAt: string;
}

/** A stored file. Its bytes never change. `Variant` is the variant names that it knows. */
export interface StoredBlob<in Variant extends string = never> {
  readonly id: string;
  readonly key: string;
  readonly filename: string;
  readonly contentType: string;
  readonly byteSize: number;
  /** Base64 MD5; `null` until it is known. */
  readonly checksum: string | null;
  readonly metadata: Metadata;
  readonly serviceName: string;
  readonly createdAt: Date;
  /** Attaches this blob until `signedIdExpiresIn` has passed. */
  readonly signedId: string;
  readonly isAnalyzed: boolean;
  /** Whether a variant or a preview of it can be made on this machine. */
  readonly isRepresentable: boolean;
  /** A signed URL of the application's routes. It costs no query. */
  url(options?: UrlOptions): string;
  /** A variant of an image. Throws `NOT_REPRESENTABLE` for any other file. */
  readonly variant: (transformations: Transformations | Variant) => Representation;
  /** An image of a video or a PDF. Throws `NOT_REPRESENTABLE` for any other file. */
  readonly preview: (transformations?: Transformations | Variant) => Representation;
  /** The variant or the preview, whichever fits the file. */
  readonly representation: (transformations?: Transformations | Variant) => Representation;
  /** A `srcset` attribute with one representation for each width. */
  readonly srcset: (widths: readonly number[], transformations?: Transformations | Variant) => string;
  /** An expiring URL of the service itself. `authorize` does not guard it. */
  serviceUrl(options?: Omit<UrlOptions, "mode">): Promise<string>;
  /** The whole file in memory, verified against its checksum. */
  download(): Promise<Buffer>;
  stream(range?: ByteRange): Promise<Readable>;
  /** Hands `use` a verified temporary copy, and removes it afterwards. */
  open<T>(use: (path: string) => T | Promise<T>): Promise<T>;
  /** Analyzes it now, and gives the new `metadata`. */
  analyze(): Promise<Metadata>;
  /** Deletes it with its variants. Rejects with `BLOB_ATTACHED` while a record holds it. */
  purge(): Promise<void>;
  /** The same, in a job. */
  purgeLater(): Promise<void>;
  toJSON(): BlobJson;
}

/** A blob's place on a record. `id` and `createdAt` are the attachment's own. */
export interface Attachment<in Variant extends string = never> extends StoredBlob<Variant> {
  readonly blob: StoredBlob;
  readonly name: string;
  readonly recordType: string;
  readonly recordId: string;
  /** Orders a has-many. Removals leave gaps. */
  readonly position: number;
  /** Takes it off its record and keeps the blob. */
  detach(): Promise<void>;
  /** Takes it off its record, and deletes the blob unless another record holds it. */
  purge(): Promise<void>;
  /** Takes it off the list of `storage.pending()`. */
  markImported(): Promise<void>;
}

/** A variant or preview. It is computed on first use. */
export interface Representation {
  url(options?: UrlOptions): string;
  /** Its image, computed now if need be. */
  processed(): Promise<StoredBlob>;
  download(): Promise<Buffer>;
  open<T>(use: (path: string) => T | Promise<T>): Promise<T>;
  /** Computes it again and replaces the stored image. */
  regenerate(): Promise<StoredBlob>;
}

/** The handle of a `hasOneAttached`. */
export interface OneAttached<in Variant extends string = never> {
  /** Replaces what is attached. A blank changes nothing. */
  attach(file: Attachable): Promise<void>;
  get(): Promise<Attachment<Variant> | null>;
  isAttached(): Promise<boolean>;
  /** The file's URL, or a variant's. Where there is none, `defaultUrl` or `null`. */
  readonly url: (options?: UrlOptions & { variant?: Variant | Transformations | undefined }) => Promise<string | null>;
  /** Takes the file off the record and keeps the blob. */
  detach(): Promise<void>;
  /** Takes the file off the record, and deletes it unless another record holds it. */
  purge(): Promise<void>;
  /** The same, with the deletion in a job. */
  purgeLater(): Promise<void>;
}

/** The handle of a `hasManyAttached`. Without an argument, `detach`, `purge` and `purgeLater` take all files. */
export interface ManyAttached<in Variant extends string = never> {
  /** Adds at the end. */
  attach(...files: (Attachable | readonly Attachable[])[]): Promise<void>;
  /** Replaces and orders. Files that are listed and attached already stay. */
  set(files: readonly Attachable[]): Promise<void>;
  all(): Promise<Attachment<Variant>[]>;
  count(): Promise<number>;
  isAttached(): Promise<boolean>;
  detach(...file: [] | [AttachmentRef]): Promise<void>;
  purge(...file: [] | [AttachmentRef]): Promise<void>;
  purgeLater(...file: [] | [AttachmentRef]): Promise<void>;
  /** A URL that streams the files as a ZIP. */
  zipUrl(options?: Pick<UrlOptions, "filename" | "expiresIn" | "host">): Promise<string>;
}
