import { blobGone, hasCode, StorageError, ValidationError } from "../contracts/errors.ts";
import type { BlobRepository } from "../contracts/repository.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { SignedIds } from "../urls/signed-ids.ts";

interface Parts {
  signedIds: SignedIds;
  blobs: BlobRepository;
  /** Makes the pending blob of a direct upload ready, or rejects. */
  verify(blob: BlobRow): Promise<BlobRow>;
}

/** The codes by which `get` says that there is no such file to be had. */
export const UNUSABLE = ["BLOB_NOT_FOUND", "UPLOAD_INCOMPLETE", "UPLOAD_REJECTED", "VALIDATION_FAILED"] as const;

/** Finds the blob that a signed id means. */
export class SignedBlobs {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** `label` names the place that it was given to, for the error. */
  read(label: string, signedId: string): { blobId: string; expired: boolean } {
    const read = this.#parts.signedIds.read(signedId);
    if (read) return read;
    throw new StorageError(
      "INVALID_SIGNED_ID",
      `${label}: this text is no valid signed id. Text is never read as a path or an address: use fromPath or fromUrl for those.`,
    );
  }

  /** The id in a signed id, expired or not. Any other text is taken to be an id already. */
  idOf(ref: string): string {
    return this.#parts.signedIds.read(ref)?.blobId ?? ref;
  }

  /** The blob, ready to be attached. A direct upload is verified now, if it has not been yet. */
  async get(label: string, blobId: string): Promise<BlobRow> {
    const blob = await this.#parts.blobs.find(blobId);
    if (blob?.state === "ready") return blob;
    if (blob?.state !== "pending") throw blobGone(`${label}: the blob of this signed id`);
    return this.#parts.verify(blob).catch((error) => Promise.reject(labelled(label, error)));
  }
}

/** A form shows an issue beside the attachment that it names, which an upload need not have known. */
function labelled(label: string, error: unknown): unknown {
  const [model, attachment] = label.split(".");
  if (error instanceof ValidationError) {
    if (attachment === undefined) return error;
    return new ValidationError(
      error.issues.map((issue) => ({ ...issue, attachment })),
      model,
    );
  }
  return hasCode(error, ...UNUSABLE)
    ? new StorageError(error.code, `${label}: ${error.message}`, { cause: error })
    : error;
}

export function signedIdExpired(label: string): StorageError {
  return new StorageError(
    "INVALID_SIGNED_ID",
    `${label}: this signed id has expired. Upload the file again, or raise signedIdExpiresIn.`,
  );
}
