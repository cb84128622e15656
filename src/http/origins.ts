import type { HttpRequest } from "./exchange.ts";

/** Which page a request comes from, and the address that this server has for its client. */
export class Origins {
  readonly #allowed: readonly string[];

  constructor(allowed: readonly string[]) {
    this.#allowed = allowed;
  }

  /** False for a page of another origin that is not listed. A client that is no browser names no page. */
  admits(request: HttpRequest): boolean {
    const page = pageOf(request);
    if (page !== undefined && (this.#allowed.includes(page) || this.#allowed.includes("*"))) return true;
    // The browser's own word holds behind any proxy. It sends none over plain HTTP.
    const site = request.header("sec-fetch-site");
    if (site !== undefined) return site === "same-origin" || site === "none";
    return page === undefined || isOwn(request, page);
  }

  /** The CORS headers of an answer. Cookies are allowed only for an origin that is spelled out. */
  headers(request: HttpRequest): Record<string, string> {
    const origin = request.header("origin") ?? "";
    const listed = this.#allowed.includes(origin);
    if (!listed && !this.#allowed.includes("*")) return { vary: "Origin" };
    return {
      vary: "Origin",
      "access-control-allow-origin": listed ? origin : "*",
      "access-control-expose-headers": "ETag, Location",
      ...(listed && { "access-control-allow-credentials": "true" }),
    };
  }
}

export function preflightHeaders(request: HttpRequest): Record<string, string> {
  return {
    "access-control-allow-methods": "GET, POST, PUT, DELETE",
    "access-control-allow-headers": request.header("access-control-request-headers") ?? "content-type",
    "access-control-max-age": "3600",
  };
}

/** A path of this server as a whole URL, which pages of other origins and API clients need. */
export function absolute(request: HttpRequest, url: string): string {
  return url.startsWith("/") ? ownOrigin(request) + (request.prefix ?? "") + url : url;
}

/** A page of this server knows its public address better than the headers that a proxy may have changed. */
function ownOrigin(request: HttpRequest): string {
  const page = pageOf(request);
  const isOurs =
    page?.startsWith("http") && (request.header("sec-fetch-site") === "same-origin" || isOwn(request, page));
  if (page && isOurs) return page;
  const direct = new URL(request.web().url);
  const scheme = forwarded(request, "proto") ?? direct.protocol.slice(0, -1);
  return originOf(`${scheme === "https" ? scheme : "http"}://${hostsOf(request)[0]}`) ?? direct.origin;
}

/** Browsers send no `Origin` with a GET that is not a script's request to another origin. */
function pageOf(request: HttpRequest): string | undefined {
  return request.header("origin") ?? originOf(request.header("referer") ?? "");
}

/** The scheme is not compared, since a proxy that ends TLS may not say so. */
function isOwn(request: HttpRequest, page: string): boolean {
  const scheme = page.split(":")[0];
  return hostsOf(request).some((host) => originOf(`${scheme}://${host}`) === page);
}

/** A page cannot set a proxy's headers without a preflight, which has none of them. */
function hostsOf(request: HttpRequest): string[] {
  const host = request.header("host") ?? new URL(request.web().url).host;
  return [forwarded(request, "host") ?? [], host].flat();
}

function forwarded(request: HttpRequest, part: "host" | "proto"): string | undefined {
  const first = (name: string): string | undefined => request.header(name)?.split(",")[0]?.trim();
  return first(`x-forwarded-${part}`) || first("forwarded")?.match(new RegExp(`\\b${part}="?([^";]+)`, "i"))?.[1];
}

function originOf(url: string): string | undefined {
  if (!URL.canParse(url)) return undefined;
  const { protocol, host } = new URL(url);
  return `${protocol}//${host}`;
}
