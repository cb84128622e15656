import type { Readable } from "node:stream";

/** A request as the routes see it, whichever server it came from. */
export interface HttpRequest {
  readonly method: string;
  /** The path and the query, still percent-encoded. */
  readonly target: string;
  /** What the client must put in front of a route's path, where the router has found a mount or a proxy. */
  prefix?: string;
  /** By its name in lower case. */
  header(name: string): string | undefined;
  /** The unread body. */
  body(): Readable;
  /** What a body parser in front of the middleware has made of the body, if one has read it. */
  readonly parsedBody: unknown;
  /** The framework's own request. */
  readonly native: unknown;
  /** A web `Request` for the application's hooks, built on first use. From a Node server it has no body. */
  web(): Request;
}

export interface HttpResponse {
  status: number;
  /** Names in lower case. */
  headers: Record<string, string>;
  body?: Uint8Array | string | Readable | undefined;
}

/** Answers the requests below one first segment of the path. `segments` are the ones after it. */
export type Route = (request: HttpRequest, segments: string[]) => HttpResponse | Promise<HttpResponse>;

/** A short answer that no cache keeps. */
export function plain(status: number, text: string, headers?: Record<string, string>): HttpResponse {
  return {
    status,
    headers: {
      "content-type": "text/plain; charset=utf-8",
      "content-length": String(Buffer.byteLength(text)),
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
      ...headers,
    },
    body: text,
  };
}

/** The same for a forged token, an expired one and a purged blob. */
export function notFound(): HttpResponse {
  return plain(404, "Not Found");
}

/** The refusal of a request that is neither GET nor HEAD, if it is neither. */
export function unlessRead({ method }: HttpRequest): HttpResponse | undefined {
  return method === "GET" || method === "HEAD" ? undefined : plain(405, "Method Not Allowed", { allow: "GET, HEAD" });
}
