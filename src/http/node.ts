import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline, Readable } from "node:stream";
import { setImmediate } from "node:timers";
import type { Logger } from "../contracts/logger.ts";
import { type HttpRequest, type HttpResponse, notFound } from "./exchange.ts";
import type { Router } from "./router.ts";

/** A handler for `node:http`, Express and Nest. Without `next`, other paths get a 404. */
export type Middleware = (request: IncomingMessage, response: ServerResponse, next?: (error?: unknown) => void) => void;

type Incoming = IncomingMessage & { originalUrl?: string; baseUrl?: string; body?: unknown; rawBody?: unknown };

export class NodeRequest implements HttpRequest {
  readonly target: string;
  readonly native: unknown;
  readonly #incoming: Incoming;
  readonly #body: Readable;
  #web: Request | undefined;

  constructor(
    incoming: Incoming,
    target: string = incoming.url ?? "/",
    native: unknown = incoming,
    body: Readable = incoming,
  ) {
    this.#body = body;
    this.#incoming = incoming;
    this.target = target;
    this.native = native;
  }

  get method(): string {
    return this.#incoming.method ?? "GET";
  }

  get parsedBody(): unknown {
    const { readableEnded, body, rawBody } = this.#incoming;
    if (!readableEnded) return undefined;
    // Nest's `rawBody` option and Cloud Functions keep the bytes beside what they parsed.
    return rawBody instanceof Uint8Array ? rawBody : body;
  }

  header(name: string): string | undefined {
    const value = this.#incoming.headers[name];
    return Array.isArray(value) ? value.join(", ") : value;
  }

  body(): Readable {
    return this.#body;
  }

  web(): Request {
    if (this.#web) return this.#web;
    const { headers, socket, originalUrl } = this.#incoming;
    // Express and Fastify give a proxy's scheme and host only where the application trusts that proxy.
    const { protocol, hostname } = this.native as { protocol?: string; hostname?: string };
    const forwarded = this.header("x-forwarded-host")?.split(",")[0]?.trim();
    const host = hostname && forwarded?.replace(/:\d+$/, "") === hostname ? forwarded : headers.host;
    const scheme = protocol ?? ("encrypted" in (socket ?? {}) ? "https" : "http");
    const claimed = `${scheme}://${host ?? headers[":authority"]}`;
    const origin = URL.canParse(claimed) ? new URL(claimed).origin : "http://localhost";
    const names = Object.keys(headers).filter((name) => !name.startsWith(":"));
    this.#web = new Request(origin + (originalUrl ?? this.target), {
      method: this.method,
      headers: names.map((name) => [name, this.header(name) ?? ""]),
    });
    return this.#web;
  }
}

export function createMiddleware(router: Router, logger: Logger): Middleware {
  return (incoming: Incoming, response, next) => {
    // Under a mount, `url` has lost its start. After a rewrite, it is all that counts.
    const { url = "/", originalUrl = url } = incoming;
    const whole = incoming.baseUrl ? incoming.baseUrl + url : originalUrl;
    const target = whole.endsWith(url) ? whole : url;
    const answer = router.match(target, target.length - url.length);
    if (answer) void answer(new NodeRequest(incoming, target)).then((result) => sendInBurst(response, result, logger));
    else if (next) next();
    else void send(response, notFound(), logger);
  };
}

/**
 * Holds a finished answer until the requests that came with it have been read. A proxy on the same machine is then
 * woken once for all of them, and waking it costs more than making a redirect does.
 */
function sendInBurst(response: ServerResponse, answer: HttpResponse, logger: Logger): void {
  if (answer.body instanceof Readable) void send(response, answer, logger);
  else setImmediate(send, response, answer, logger);
}

/** Resolves when the answer has ended, however it did. A body that breaks cuts the connection. */
export function send(
  response: ServerResponse,
  { status, headers, body }: HttpResponse,
  logger: Logger,
): void | Promise<void> {
  try {
    response.writeHead(status, headers);
  } catch (err) {
    logger.error({ err }, "A storage response could not be started.");
    if (body instanceof Readable) body.destroy();
    return void response.destroy();
  }
  if (!(body instanceof Readable)) return void response.end(body);
  return new Promise((resolve) => {
    const ended = (err: NodeJS.ErrnoException | null): void => {
      if (err && !err.code?.startsWith("ERR_STREAM_")) logger.error({ err }, "A download broke off.");
      resolve();
    };
    if (response.destroyed) return void resolve(void body.destroy());
    pipeline(body, response, ended);
  });
}
