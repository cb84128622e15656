import parseRange from "range-parser";
import { isActiveType, servingHeaders } from "../blobs/headers.ts";
import type { BlobReader } from "../blobs/reader.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { ServiceUrls } from "../urls/service-urls.ts";
import { nowSeconds } from "../urls/tokens.ts";
import type { ReadGrant } from "../urls/url-builder.ts";
import { type HttpRequest, type HttpResponse, plain } from "./exchange.ts";

const YEAR = 365 * 24 * 3600;

/** Who may keep an answer. `guarded` ones are asked about again on every use. */
export type Sharing = "public" | "private" | "guarded";

interface Parts {
  reader: BlobReader;
  serviceUrls: ServiceUrls;
  inlineTypes: readonly string[];
}

/** What the headers say of a blob under one name and disposition. */
interface Description extends Pick<ReadGrant, "filename" | "disposition"> {
  etag: string;
  lastModified: string;
  contentType: string;
  contentDisposition: string;
  isActive: boolean;
}

/** Answers with a blob that the client may have: its bytes, or the way to them. */
export class Sender {
  readonly #parts: Parts;
  /** Weak, so that it is bounded by the cache that holds the rows. */
  readonly #latest = new WeakMap<BlobRow, Description>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async redirect(blob: BlobRow, grant: ReadGrant, sharing: Sharing): Promise<HttpResponse> {
    const { url, expiresAt } = await this.#parts.serviceUrls.steady(blob, grant);
    // A fifth of what remains is left for following the redirect, and for clocks that differ.
    const seconds = (expiresAt - nowSeconds()) * 0.8;
    const headers = {
      location: url,
      "cache-control": cacheControl(sharing === "public" ? "private" : sharing, seconds),
      "content-length": "0",
      "x-content-type-options": "nosniff",
    };
    return { status: 302, headers };
  }

  async bytes(request: HttpRequest, blob: BlobRow, grant: ReadGrant, sharing: Sharing): Promise<HttpResponse> {
    const { etag, lastModified, contentType, contentDisposition, isActive } = this.#describe(blob, grant);
    const headers: Record<string, string> = {
      etag,
      "last-modified": lastModified,
      "cache-control": cacheControl(sharing, grant.expiresAt === null ? YEAR : grant.expiresAt - nowSeconds()),
      "x-content-type-options": "nosniff",
    };
    if (isFresh(request, etag, blob.createdAt)) return { status: 304, headers };

    const range = rangeOf(request, blob.byteSize, [etag, lastModified]);
    if (range === "unsatisfiable") {
      return plain(416, "Range Not Satisfiable", { "content-range": `bytes */${blob.byteSize}` });
    }
    headers["content-type"] = contentType;
    headers["content-disposition"] = contentDisposition;
    headers["content-length"] = String(range ? range.end - range.start + 1 : blob.byteSize);
    headers["accept-ranges"] = "bytes";
    if (range) {
      headers["content-range"] = `bytes ${range.start}-${range.end}/${blob.byteSize}`;
      // Compressing middleware would otherwise encode the part, and its range would no longer be true.
      headers["cache-control"] += ", no-transform";
    }
    if (isActive)
      headers["content-security-policy"] = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox";
    const body = request.method === "HEAD" ? undefined : await this.#parts.reader.body(blob, range);
    return { status: range ? 206 : 200, headers, body };
  }

  #describe(blob: BlobRow, { disposition, filename = blob.filename }: ReadGrant): Description {
    const latest = this.#latest.get(blob);
    if (latest?.filename === filename && latest.disposition === disposition) return latest;
    const description = {
      ...servingHeaders({ contentType: blob.contentType, filename }, disposition, this.#parts.inlineTypes),
      filename,
      disposition,
      etag: `"${blob.id}-${blob.createdAt.getTime().toString(36)}"`,
      lastModified: blob.createdAt.toUTCString(),
      isActive: isActiveType(blob.contentType),
    };
    this.#latest.set(blob, description);
    return description;
  }
}

function cacheControl(sharing: Sharing, seconds: number): string {
  if (sharing === "guarded") return "private, no-cache";
  return `${sharing}, max-age=${Math.max(0, Math.min(YEAR, Math.floor(seconds)))}`;
}

function isFresh(request: HttpRequest, etag: string, modifiedAt: Date): boolean {
  const tags = request.header("if-none-match");
  if (tags !== undefined) return tags.trim() === "*" || tags.includes(etag);
  const since = request.header("if-modified-since");
  return since !== undefined && Math.floor(modifiedAt.getTime() / 1000) * 1000 <= Date.parse(since);
}

/** A header that is malformed, outdated or asks for several ranges gets the whole file, as HTTP allows. */
function rangeOf(
  request: HttpRequest,
  size: number,
  validators: string[],
): { start: number; end: number } | "unsatisfiable" | undefined {
  const header = request.header("range");
  if (header === undefined || request.method !== "GET" || size === 0) return undefined;
  const condition = request.header("if-range");
  if (condition !== undefined && !validators.includes(condition)) return undefined;
  if (!/^bytes=\s*(\d+-\d*|-\d+)(\s*,\s*(\d+-\d*|-\d+))*\s*$/i.test(header)) return undefined;
  // A suffix longer than the file means all of it, which range-parser takes for unsatisfiable.
  const clamped = header.replace(/(?<=[=,]\s*)-(\d+)/g, (_, length: string) => `-${Math.min(Number(length), size)}`);
  const ranges = parseRange(size, clamped, { combine: true });
  if (ranges === -1) return "unsatisfiable";
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
}
