import { StorageError } from "../contracts/errors.ts";
import type { Disposition, UrlOptions } from "../contracts/objects.ts";
import type { Slot } from "../contracts/rows.ts";
import { type Claim, nowSeconds, type Purpose, type Tokens, type Verified } from "./tokens.ts";

export interface UrlSettings {
  basePath: string;
  host?: unknown;
  mode: "redirect" | "proxy";
  expiresIn: number | null;
  sanitizeFilename(filename: string): string;
}

/** What a token that reads a blob allows. */
export interface ReadGrant {
  blobId: string;
  disposition: Disposition | undefined;
  filename: string | undefined;
  expiresAt: number | null;
}

/** Builds the URLs of the routes. It needs no query and no service. */
export class UrlBuilder {
  readonly #tokens: Tokens;
  readonly #settings: UrlSettings;
  /** The path in `urls.host`: the prefix under which clients reach the application. */
  readonly hostPath: string;

  constructor(tokens: Tokens, settings: UrlSettings) {
    this.#tokens = tokens;
    this.#settings = settings;
    this.hostPath = typeof settings.host === "string" ? origin(settings.host).replace(/^[^/]*\/\/[^/]*/, "") : "";
  }

  blob(blobId: string, filename: string, options: UrlOptions): string {
    const grant = this.grant(blobId, options);
    const token = this.#sign("blob", grant);
    return this.route(`blobs/${this.mode(options)}/${token}/${pathSegment(grant.filename ?? filename)}`, options.host);
  }

  /** The token is bound to the variation, so a thumbnail's URL leads neither to the original nor to other sizes. */
  representation(blobId: string, variation: string, filename: string, options: UrlOptions): string {
    const grant = this.grant(blobId, options);
    const path = `${this.#sign("variant", grant, variation)}/${variation}/${pathSegment(grant.filename ?? filename)}`;
    return this.route(`representations/${this.mode(options)}/${path}`, options.host);
  }

  /** What stands in for the URL of a service that has none. */
  file(grant: ReadGrant, filename: string, host?: string): string {
    return this.route(`files/${this.#sign("file", grant)}/${pathSegment(grant.filename ?? filename)}`, host);
  }

  /** The ZIP of what the slot holds when it is asked for. */
  archive({ recordType, recordId, name }: Slot, options: UrlOptions): string {
    const filename = this.filename(options) ?? name;
    const zipName = /\.zip$/i.test(filename) ? filename : `${filename}.zip`;
    const token = this.#tokens.sign("archive", [recordType, recordId, name, zipName], this.expiresAt(options));
    return this.route(`archives/${token}/${pathSegment(zipName)}`, options.host);
  }

  /** A URL from a path below `basePath`. */
  route(path: string, host?: string): string {
    return `${host ? origin(host) : this.hostPath}${this.#settings.basePath}/${path}`;
  }

  /** Checks the options, and fills in the defaults. */
  grant(blobId: string, options: UrlOptions): ReadGrant {
    const { disposition } = options;
    if (disposition !== undefined && disposition !== "inline" && disposition !== "attachment") {
      throw invalid("disposition", disposition, '"inline" or "attachment"');
    }
    return { blobId, disposition, filename: this.filename(options), expiresAt: this.expiresAt(options) };
  }

  filename({ filename }: UrlOptions): string | undefined {
    return (filename && this.#settings.sanitizeFilename(String(filename))) || undefined;
  }

  expiresAt({ expiresIn = this.#settings.expiresIn }: UrlOptions): number | null {
    if (expiresIn === null) return null;
    if (!Number.isFinite(expiresIn)) throw invalid("expiresIn", expiresIn, "a number of seconds");
    return Math.round((nowSeconds() + expiresIn) * 1000) / 1000;
  }

  mode({ mode = this.#settings.mode }: UrlOptions): "redirect" | "proxy" {
    if (mode === "redirect" || mode === "proxy") return mode;
    throw invalid("mode", mode, '"redirect" or "proxy"');
  }

  #sign(purpose: Purpose, grant: ReadGrant, bound?: string): string {
    const claims: Claim[] = [grant.blobId, grant.disposition === "attachment" ? 1 : null, grant.filename ?? null];
    return this.#tokens.sign(purpose, claims, grant.expiresAt, bound);
  }
}

/** The grant in a verified token of `UrlBuilder`. */
export function readGrant({ claims: [blobId, attachment, filename], expiresAt }: Verified): ReadGrant {
  return {
    blobId: String(blobId),
    disposition: attachment ? "attachment" : undefined,
    filename: typeof filename === "string" ? filename : undefined,
    expiresAt,
  };
}

/** Also safe between single quotes and inside CSS `url()`. */
function pathSegment(filename: string): string {
  if (/^\w[\w.-]*$/.test(filename)) return filename;
  if (/^\.{0,2}$/.test(filename)) return "file";
  const encoded = encodeURIComponent(filename.replace(/\p{Cs}/gu, "\ufffd"));
  return encoded.replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);
}

function origin(host: string): string {
  const trimmed = host.endsWith("/") ? host.slice(0, -1) : host;
  return /^\/|^$|\/\//.test(trimmed) ? trimmed : `https://${trimmed}`;
}

function invalid(option: string, value: unknown, wanted: string): StorageError {
  return new StorageError("INVALID_ARGUMENT", `The URL option ${option} is ${JSON.stringify(value)}. Give ${wanted}.`);
}
