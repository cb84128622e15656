import { blobGone, StorageError } from "../contracts/errors.ts";
import type { BlobRepository } from "../contracts/repository.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { SignedIds } from "../urls/signed-ids.ts";

interface Parts {
  signedIds: SignedIds;
  blobs: BlobRepository;
}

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

  /** The blob, ready to be attached. */
  async get(label: string, blobId: string): Promise<BlobRow> {
    const blob = await this.#parts.blobs.find(blobId);
    if (blob?.state !== "ready") throw blobGone(`${label}: the blob of this signed id`);
    return blob;
  }
}

export function signedIdExpired(label: string): StorageError {
  return new StorageError(
    "INVALID_SIGNED_ID",
    `${label}: this signed id has expired. Upload the file again, or raise signedIdExpiresIn.`,
  );
}
