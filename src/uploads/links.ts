import type { BlobRepository } from "../contracts/repository.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { SignedIds } from "../urls/signed-ids.ts";
import { nowSeconds, type Tokens } from "../urls/tokens.ts";
import type { UrlBuilder } from "../urls/url-builder.ts";
import { unknownUpload } from "./refusal.ts";
import { type Upload, uploadOf } from "./ticket.ts";

type Step = "put" | "form" | "part" | "multipart" | "complete";

interface Parts {
  tokens: Tokens;
  urls: UrlBuilder;
  signedIds: SignedIds;
  blobs: BlobRepository;
  /** Seconds. */
  lifetime: number;
}

/** The tokens that only an upload's own client gets. A signed id is none of them, so it controls no upload. */
export class UploadLinks {
  readonly lifetime: number;
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.lifetime = parts.lifetime;
  }

  /** Where the `files` route takes the bytes. */
  bytes(step: "put" | "form" | "part", blobId: string, part: number | null = null): string {
    const { tokens, urls } = this.#parts;
    return urls.route(`files/${tokens.sign(step, [blobId, part], this.#endIn(this.lifetime))}`);
  }

  completion(blobId: string): string {
    return this.#parts.urls.route(`direct_uploads/complete/${this.#lasting("complete", blobId)}`);
  }

  /** What a client knows an upload in parts by, in place of the service's own id. */
  uploadId(blobId: string): string {
    return this.#lasting("multipart", blobId);
  }

  /** Reads the file for a while, once it is verified. */
  location({ id, filename }: BlobRow): string {
    const grant = { blobId: id, disposition: undefined, filename: undefined, expiresAt: this.#endIn(this.lifetime) };
    return this.#parts.urls.file(grant, filename);
  }

  /** The upload that a token for one of the steps means. */
  async open<S extends Step>(token: string, ...steps: S[]): Promise<Upload & { step: S; part: number }> {
    for (const step of steps) {
      const [blobId, part] = this.#parts.tokens.verify(step, token)?.claims ?? [];
      const upload = blobId !== undefined && uploadOf(await this.#parts.blobs.find(String(blobId)));
      if (upload) return { ...upload, step, part: Number(part) };
    }
    throw unknownUpload();
  }

  /** Whether a `key` that a client sent is the signed id of this upload. */
  isKeyOf({ blob }: Upload, key: string): boolean {
    return this.#parts.signedIds.read(key)?.blobId === blob.id;
  }

  #lasting(step: Step, blobId: string): string {
    const { tokens, signedIds } = this.#parts;
    return tokens.sign(step, [blobId], this.#endIn(signedIds.lifetime));
  }

  #endIn(seconds: number): number {
    return Math.round((nowSeconds() + seconds) * 1000) / 1000;
  }
}
