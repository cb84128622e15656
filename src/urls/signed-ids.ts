import { hasExpired, nowSeconds, type Tokens } from "./tokens.ts";

/** The tokens that attach a blob. */
export class SignedIds {
  readonly lifetime: number;
  readonly #tokens: Tokens;

  constructor(tokens: Tokens, lifetime: number) {
    this.#tokens = tokens;
    this.lifetime = lifetime;
  }

  sign(blobId: string): string {
    return this.#tokens.sign("attach", [blobId], Math.ceil(nowSeconds() + this.lifetime));
  }

  /** An expired one still says which blob it means, so that a form can keep a file where it is. */
  read(signedId: string): { blobId: string; expired: boolean } | undefined {
    // Uppy hands back the whole key of an S3 form, which ends in the signed id.
    const verified = this.#tokens.verifyIgnoringExpiry("attach", signedId.slice(signedId.lastIndexOf("/") + 1));
    return verified && { blobId: String(verified.claims[0]), expired: hasExpired(verified) };
  }
}
