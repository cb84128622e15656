import { servingHeaders } from "../blobs/headers.ts";
import type { Services } from "../blobs/services.ts";
import type { BlobRow } from "../contracts/rows.ts";
import { nowSeconds } from "./tokens.ts";
import type { ReadGrant, UrlBuilder } from "./url-builder.ts";

/** A short-lived URL, and when it ends in seconds since 1970. */
export interface ServiceUrl {
  url: string;
  expiresAt: number;
}

interface Parts {
  services: Services;
  builder: UrlBuilder;
  inlineTypes: readonly string[];
  /** Seconds. */
  lifetime: number;
}

/** URLs that serve a file without further checks: the service's own, or the `files` route in their place. */
export class ServiceUrls {
  readonly #parts: Parts;
  /** Weak, so that it is bounded by the cache that holds the rows. */
  readonly #latest = new WeakMap<BlobRow, ServiceUrl & { grant: ReadGrant; window: number }>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Whether the service itself can serve what the grant asks for. A public URL cannot change its headers. */
  isDirect(blob: BlobRow, grant: ReadGrant): boolean {
    const service = this.#parts.services.get(blob.serviceName);
    return service.url !== undefined && !(service.public && (grant.filename || grant.disposition === "attachment"));
  }

  /** A URL that is signed now. */
  fresh(blob: BlobRow, grant: ReadGrant, host?: string): Promise<string> {
    const now = nowSeconds();
    return this.#sign(blob, grant, now, grant.expiresAt ?? Math.floor(now + this.#parts.lifetime), host);
  }

  /**
   * A redirect's target. It stays the same for half its life, in every process, so that browsers can cache the
   * file and nothing is signed twice. It does not outlive the grant.
   */
  steady(blob: BlobRow, grant: ReadGrant): ServiceUrl | Promise<ServiceUrl> {
    const { lifetime } = this.#parts;
    const now = nowSeconds();
    const step = Math.floor(lifetime / 2);
    const window = step < 2 ? now : now - (now % step);
    const expiresAt = Math.min(window + lifetime, grant.expiresAt ?? Number.POSITIVE_INFINITY);
    const latest = this.#latest.get(blob);
    const sameHeaders = latest?.grant.disposition === grant.disposition && latest?.grant.filename === grant.filename;
    if (latest?.window === window && latest.expiresAt === expiresAt && sameHeaders) return latest;
    return this.#sign(blob, grant, window, expiresAt).then((url) => {
      this.#latest.set(blob, { url, expiresAt, grant, window });
      return { url, expiresAt };
    });
  }

  async #sign(blob: BlobRow, grant: ReadGrant, signedAt: number, expiresAt: number, host?: string): Promise<string> {
    const { services, builder, inlineTypes } = this.#parts;
    const service = services.get(blob.serviceName);
    if (!service.url || !this.isDirect(blob, grant)) {
      return builder.file({ ...grant, blobId: blob.id, expiresAt }, blob.filename, host);
    }
    const file = { contentType: blob.contentType, filename: grant.filename ?? blob.filename };
    return service.url(blob.key, {
      ...servingHeaders(file, grant.disposition, inlineTypes),
      signedAt: new Date(Math.floor(signedAt) * 1000),
      expiresIn: Math.max(1, Math.round(expiresAt - signedAt)),
    });
  }
}
