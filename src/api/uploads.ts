import type { Admission } from "../attachments/admission.ts";
import { inputOf } from "../attachments/changes.ts";
import type { Declaration } from "../attachments/declarations.ts";
import { type SignedBlobs, signedIdExpired, UNUSABLE } from "../attachments/signed-blobs.ts";
import { type IntakeSettings, takeIn } from "../blobs/intake.ts";
import { fromStoredBlob } from "../blobs/sources.ts";
import type { BlobStore, StagedBlob } from "../blobs/store.ts";
import { hasCode, StorageError } from "../contracts/errors.ts";
import type { Attachable, StoredBlob } from "../contracts/objects.ts";
import type { Source } from "../contracts/source.ts";
import type { Backing } from "./backing.ts";
import { BlobObject } from "./stored-blob.ts";

interface Parts {
  backing: Backing;
  store: BlobStore;
  admission: Admission;
  signedBlobs: SignedBlobs;
  settings: IntakeSettings;
}

interface Destination {
  service?: string | undefined;
  declaration?: Declaration | undefined;
}

/** Blobs that no record holds yet. */
export class Uploads {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Always makes a new blob: one that is stored already is copied. */
  async upload(file: Attachable, to: Destination = {}): Promise<StoredBlob> {
    const [blob] = await this.commit([await this.stage(await this.#sourceOf(file), to)]);
    return blob as StoredBlob;
  }

  /** Stores the bytes, with a declaration by its rules. The result must go to `commit`, or be discarded. */
  async stage(source: Source, { service, declaration }: Destination): Promise<StagedBlob> {
    const { store, admission, settings } = this.#parts;
    if (declaration) return admission.ofSource(declaration, source);
    return store.stage(await takeIn(source, settings), { serviceName: service });
  }

  /** Gives all of the files their rows, or none. */
  async commit(staged: readonly StagedBlob[]): Promise<StoredBlob[]> {
    const { backing, store } = this.#parts;
    await store.commitUnattached(staged);
    return staged.map(({ row }) => BlobObject.of(backing, row));
  }

  async findSigned(signedId: string): Promise<StoredBlob | null> {
    const { backing, signedBlobs } = this.#parts;
    const read = typeof signedId === "string" ? backing.signedIds.read(signedId) : undefined;
    if (!read || read.expired) return null;
    try {
      return BlobObject.of(backing, await signedBlobs.get("findSigned", read.blobId));
    } catch (error) {
      if (hasCode(error, ...UNUSABLE)) return null;
      throw error;
    }
  }

  async purgeUnattached({ olderThan = 2 * 24 * 3600 }: { olderThan?: number | undefined } = {}): Promise<number> {
    if (!(Number.isFinite(olderThan) && olderThan >= 0)) {
      throw new StorageError(
        "INVALID_ARGUMENT",
        `olderThan is ${JSON.stringify(olderThan)}. Give a number of seconds.`,
      );
    }
    return this.#parts.backing.purger.purgeUnattached(new Date(Date.now() - olderThan * 1000));
  }

  async #sourceOf(file: Attachable): Promise<Source> {
    const { backing, signedBlobs } = this.#parts;
    const input = inputOf("upload", file);
    if ("source" in input) return input.source;
    if ("blob" in input) return fromStoredBlob(input.blob, backing.reader);
    const { blobId, expired } = signedBlobs.read("upload", input.signedId);
    if (expired) throw signedIdExpired("upload");
    return fromStoredBlob(await signedBlobs.get("upload", blobId), backing.reader);
  }
}
