import type { Readable } from "node:stream";

/** A span of bytes. Both ends count, as in HTTP; without `end` it runs to the end of the file. */
export interface ByteRange {
  start: number;
  end?: number | undefined;
}

/** What a service knows of a file without reading it. */
export interface FileInfo {
  key: string;
  byteSize: number;
  modifiedAt: Date;
}

/** The headers that a service keeps with a file, for when it serves the file itself. */
export interface FileHeaders {
  contentType?: string | undefined;
  /** A whole `Content-Disposition` value. */
  contentDisposition?: string | undefined;
  /** What a direct upload was signed with, so that its copy can keep it. */
  sdk?: SdkOptions | undefined;
}

/** How to store a file. */
export interface PutOptions extends FileHeaders {
  /** Absent for a stream of unknown length. A body of another length is a `CHECKSUM_MISMATCH`. */
  byteSize?: number | undefined;
  /** Base64 MD5, where it is known beforehand. Other bytes are a `CHECKSUM_MISMATCH`. */
  checksum?: string | undefined;
  /** Refuse with `KEY_TAKEN` instead of replacing a file, atomically where the service can. */
  exclusive?: boolean | undefined;
}

/** How a service's own URL serves a file. */
export interface ServiceUrlOptions extends FileHeaders {
  /** The URL ends this many seconds after `signedAt`. */
  expiresIn: number;
  /** Now by default. The same options give the same URL, so that browsers can cache the file. */
  signedAt?: Date | undefined;
}

/** Options handed to the SDK's call as they are, over the service's own `upload` options. */
export type SdkOptions = Record<string, unknown>;

/** What a signed `PUT` accepts. The signature pins as much of it as the service can. */
export interface SignPutOptions extends FileHeaders {
  expiresIn: number;
  contentType: string;
  byteSize: number;
  checksum: string;
  sdk?: SdkOptions | undefined;
}

/** A `PUT` for a browser to send. */
export interface SignedPut {
  url: string;
  headers: Record<string, string>;
}

/** What a signed form accepts. The policy pins the key, the type and the size range. */
export interface SignPostOptions extends FileHeaders {
  expiresIn: number;
  contentType: string;
  minSize: number;
  maxSize: number;
  sdk?: SdkOptions | undefined;
}

/** A form for a browser to post: `fields` first, then the file in a field named `file`. */
export interface SignedPost {
  url: string;
  fields: Record<string, string>;
}

/** A part that has arrived. Numbers start at 1. */
export interface UploadedPart {
  number: number;
  byteSize: number;
  etag: string;
}

/** A multipart upload that was neither completed nor aborted. */
export interface UnfinishedUpload {
  key: string;
  uploadId: string;
  startedAt: Date;
}

/** Uploads in parts that a browser sends itself. An unknown upload is a `FILE_NOT_FOUND`. */
export interface Multipart {
  /** Starts an upload and gives its id. */
  create(key: string, options?: FileHeaders & { sdk?: SdkOptions | undefined }): Promise<string>;
  /** A URL that takes the part by a bare `PUT`, and answers with its `ETag`. */
  signPart(
    key: string,
    uploadId: string,
    part: number,
    options: { expiresIn: number; byteSize?: number | undefined; sdk?: SdkOptions | undefined },
  ): Promise<string>;
  /** Every part so far, in order. */
  listParts(key: string, uploadId: string): Promise<UploadedPart[]>;
  /** Joins the parts. ETags may come with or without quotes. Wrong or small parts are an `UPLOAD_REJECTED`. */
  complete(key: string, uploadId: string, parts: readonly { number: number; etag: string }[]): Promise<void>;
  /** Drops the parts. An unknown upload is no error. */
  abort(key: string, uploadId: string): Promise<void>;
  /** For `clean`. */
  listUnfinished?(): AsyncIterable<UnfinishedUpload>;
}

/** What the storage tells a service, once, before its first use. */
export interface ServiceContext {
  /** Its name in the configuration, for error messages. */
  name: string;
  /** Another configured service. */
  resolve(name: string): Service;
}

/**
 * A place for files. Five methods are required; the core supplies whatever else is absent, by streaming or
 * through its `files` route. Failures are `StorageError`s that name the service and show no secret.
 */
export interface Service {
  /**
   * Stores the whole body or nothing, durably, in bounded memory. If the body fails, this rejects with the
   * body's own error and leaves no file.
   */
  put(key: string, body: Uint8Array | Readable, options?: PutOptions): Promise<void>;
  /**
   * Rejects with `FILE_NOT_FOUND` before any byte. A cut transfer is an error on the stream, never a short
   * file, and destroying the stream frees its connection.
   */
  get(key: string, range?: ByteRange): Promise<Readable>;
  /** A missing file is no error, so a retried job is safe. */
  delete(key: string): Promise<void>;
  /** `null` where there is no such file. */
  stat(key: string): Promise<FileInfo | null>;
  /** Every file whose key starts with `prefix`, in any order, a page in memory at a time. */
  list(prefix?: string): AsyncIterable<FileInfo>;

  /** Copies inside the service. The copy gets `headers`, not those of its source. */
  copy?(from: string, to: string, headers?: FileHeaders): Promise<void>;
  /** An address where the service itself serves the file. */
  url?(key: string, options: ServiceUrlOptions): Promise<string>;
  /** True where `url` never expires. Such a URL serves the headers that the file was stored with. */
  readonly public?: boolean | undefined;
  signPut?(key: string, options: SignPutOptions): Promise<SignedPut>;
  /** True where the URL of `signPut` takes no bytes but those of the checksum. */
  readonly pinsChecksum?: boolean | undefined;
  signPost?(key: string, options: SignPostOptions): Promise<SignedPost>;
  readonly multipart?: Multipart | undefined;

  /** Where the file lies on this machine, so that it can be read in place. */
  localPath?(key: string): string;
  /** The modes that it gives to local files and folders. Its stand-in in tests keeps them. */
  readonly permissions?: { file?: number | undefined; folder?: number | undefined } | undefined;
  /** Stores a local file without copying it, and leaves `path` as it is. False where it cannot. */
  link?(key: string, path: string, options?: Pick<PutOptions, "exclusive">): Promise<boolean>;
  /** Finds what interrupted writes left before `before`, and removes it unless `dryRun`. Gives the count. */
  sweep?(options: { before: Date; dryRun: boolean }): Promise<number>;
  /**
   * Brings every copy of the file up to date, and leaves none of a file that is deleted meanwhile. Where present,
   * a job calls it for each new file until it succeeds.
   */
  replicate?(key: string, options: PutOptions): Promise<void>;
  /** The names of the services that hold this one's files, first the one that `put` writes to. */
  readonly members?: readonly string[] | undefined;

  bind?(context: ServiceContext): void;
  /** Ends its connections. A later call opens them again. */
  close?(): Promise<void>;
}
