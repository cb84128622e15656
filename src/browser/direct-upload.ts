import { messageOf } from "./errors.ts";
import type { BlobAttributes } from "./transfer.ts";
import { uploadBlob } from "./upload.ts";

/** S3 takes no more in one request. */
const LARGEST_PUT = 5 * 1024 ** 3;

/** The hooks of a `DirectUpload`. Each gets an opened request before it is sent. */
export interface DirectUploadDelegate {
  directUploadWillCreateBlobWithXHR?(xhr: XMLHttpRequest): void;
  directUploadWillStoreFileWithXHR?(xhr: XMLHttpRequest): void;
}

let lastId = 0;

export function nextUploadId(): number {
  return ++lastId;
}

/** The class of @rails/activestorage. Delegates follow one request's progress, so a file up to 5 GB goes in one. */
export class DirectUpload {
  readonly id: number = nextUploadId();
  file: File;
  url: string;
  delegate: DirectUploadDelegate | null | undefined;
  customHeaders: Record<string, string>;

  constructor(
    file: File,
    url: string,
    delegate?: DirectUploadDelegate | null,
    customHeaders: Record<string, string> = {},
  ) {
    this.file = file;
    this.url = url;
    this.delegate = delegate;
    this.customHeaders = customHeaders;
  }

  /** Uploads the file, then calls back once: with a message, or with `null` and the blob. */
  create(callback: (error: string | null, blob?: BlobAttributes) => void): void {
    uploadBlob(this.file, {
      url: this.url,
      headers: this.customHeaders,
      largestWhole: LARGEST_PUT,
      beforeBlobRequest: (xhr) => this.delegate?.directUploadWillCreateBlobWithXHR?.(xhr),
      beforeStorageRequest: (xhr) => this.delegate?.directUploadWillStoreFileWithXHR?.(xhr),
    }).then(
      (blob) => callback(null, blob),
      (error) => callback(messageOf(error)),
    );
  }
}
