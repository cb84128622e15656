import { createHmac, pbkdf2Sync, timingSafeEqual } from "node:crypto";
import { nowSeconds } from "../tokens.ts";
import { isMarshal, readMarshal } from "./marshal.ts";

const TOKEN = /^([\w+/=-]{1,4096})--([0-9a-f]{40})$/;

/** What Rails signed. */
export interface RailsMessage {
  value: unknown;
  /** Seconds since 1970, or `null` for never. */
  expiresAt: number | null;
}

interface Envelope {
  _rails?: { message?: unknown; data?: unknown; exp?: unknown; pur?: unknown };
}

/** Verifies the tokens of Active Storage 5.2 to 8. It signs nothing. */
export class RailsVerifier {
  readonly #keys: Buffer[];

  constructor(secretKeyBases: readonly string[]) {
    // Rails derives its key with SHA1, and with SHA256 from the defaults of 7.0 on.
    this.#keys = secretKeyBases.flatMap((secret) =>
      ["sha256", "sha1"].map((digest) => pbkdf2Sync(secret, "ActiveStorage", 1000, 64, digest)),
    );
  }

  /** `undefined` for a token that is forged, expired, of another purpose, or holds more than plain data. */
  verify(purpose: "blob_id" | "variation", token: string): RailsMessage | undefined {
    const [, data, signature] = TOKEN.exec(token) ?? [];
    if (!data || !signature) return undefined;
    const given = Buffer.from(signature, "hex");
    if (!this.#keys.some((key) => timingSafeEqual(given, createHmac("sha1", key).update(data).digest()))) {
      return undefined;
    }
    try {
      const envelope = (deserialize(data) as Envelope)._rails;
      if (envelope?.pur !== purpose) return undefined;
      const expiresAt = (envelope.exp ?? null) === null ? null : Date.parse(envelope.exp as string) / 1000;
      if (expiresAt !== null && !(expiresAt > nowSeconds())) return undefined;
      return { value: typeof envelope.message === "string" ? deserialize(envelope.message) : envelope.data, expiresAt };
    } catch {
      return undefined;
    }
  }
}

/** Either layer may be Marshal or JSON, by the application's version and settings. */
function deserialize(base64: string): unknown {
  const bytes = Buffer.from(base64, "base64");
  if (isMarshal(bytes)) return readMarshal(bytes);
  // JSON.parse would round an id above 2^53 to another blob's.
  return JSON.parse(bytes.toString().replace(/^(\{"_rails":\{"data":)?(\d{16,})(?=[,}]|$)/, '$1"$2"'));
}
