import { hkdfSync, timingSafeEqual } from "node:crypto";
import { createSigner, type Signer } from "./hmac.ts";

const VERSION = 1;
/** 132 bits of HMAC-SHA256, in base64url. */
const SIGNATURE_LENGTH = 22;

/** What a token is good for. One of one purpose is worthless for any other. */
export type Purpose =
  "attach" | "blob" | "variant" | "file" | "archive" | "upload" | "put" | "part" | "form" | "multipart" | "complete";

export type Claim = string | number | null;

export interface Verified {
  claims: Claim[];
  /** Seconds since 1970, or `null` for never. */
  expiresAt: number | null;
}

/** Seconds since 1970, with their fraction. */
export function nowSeconds(): number {
  return Date.now() / 1000;
}

/**
 * Signs and verifies tokens: `base64url(JSON [version, purpose, expiresAt, ...claims]) + "--" + signature`.
 * The first secret signs, and all verify. `bound` is text that is signed along but travels elsewhere.
 */
export class Tokens {
  readonly #signers: Signer[];

  constructor(secrets: readonly string[]) {
    this.#signers = secrets.map((secret) =>
      createSigner(Buffer.from(hkdfSync("sha256", secret, "", "prisma-attached tokens", 32))),
    );
  }

  sign(purpose: Purpose, claims: readonly Claim[], expiresAt: number | null, bound = ""): string {
    const fields = [VERSION, purpose, expiresAt, ...claims];
    while (fields.at(-1) === null) fields.pop();
    const payload = Buffer.from(JSON.stringify(fields)).toString("base64url");
    return `${payload}--${signature(this.#signers[0] as Signer, payload, bound)}`;
  }

  /** `undefined` for a token that is forged, changed, expired or of another purpose. */
  verify(purpose: Purpose, token: string, bound = ""): Verified | undefined {
    const verified = this.verifyIgnoringExpiry(purpose, token, bound);
    return verified && !hasExpired(verified) ? verified : undefined;
  }

  verifyIgnoringExpiry(purpose: Purpose, token: string, bound = ""): Verified | undefined {
    const payload = token.slice(0, -SIGNATURE_LENGTH - 2);
    const given = Buffer.from(token.slice(-SIGNATURE_LENGTH));
    if (!token.startsWith("--", payload.length) || given.length !== SIGNATURE_LENGTH) return undefined;
    if (!this.#signers.some((signer) => timingSafeEqual(given, Buffer.from(signature(signer, payload, bound)))))
      return undefined;
    const [version, signedPurpose, expiresAt = null, ...claims] = JSON.parse(
      Buffer.from(payload, "base64url").toString(),
    );
    return version === VERSION && signedPurpose === purpose ? { claims, expiresAt } : undefined;
  }
}

export function hasExpired({ expiresAt }: Verified): boolean {
  return expiresAt !== null && expiresAt <= nowSeconds();
}

function signature(signer: Signer, payload: string, bound: string): string {
  return signer(`${payload}/${bound}`).slice(0, SIGNATURE_LENGTH);
}
