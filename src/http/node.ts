import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline, Readable } from "node:stream";
import type { Logger } from "../contracts/logger.ts";
import { type HttpRequest, type HttpResponse, notFound } from "./exchange.ts";
import type { Router } from "./router.ts";

/** A handler for `node:http`, Express and Nest. Without `next`, other paths get a 404. */
export type Middleware = (request: IncomingMessage, response: ServerResponse, next?: (error?: unknown) => void) => void;

type Incoming = IncomingMessage & { originalUrl?: string; body?: unknown; protocol?: string };

export class NodeRequest implements HttpRequest {
  readonly target: string;
  readonly native: unknown;
  readonly #incoming: Incoming;
  #web: Request | undefined;

  constructor(incoming: Incoming, target: string = incoming.url ?? "/", native: unknown = incoming) {
    this.#incoming = incoming;
    this.target = target;
    this.native = native;
  }

  get method(): string {
    return this.#incoming.method ?? "GET";
  }

  get parsedBody(): unknown {
    return this.#incoming.readableEnded ? this.#incoming.body : undefined;
  }

  header(name: string): string | undefined {
    const value = this.#incoming.headers[name];
    return Array.isArray(value) ? value.join(", ") : value;
  }

  body(): Readable {
    return this.#incoming;
  }

  web(): Request {
    if (this.#web) return this.#web;
    const { headers, socket, protocol, originalUrl } = this.#incoming;
    const scheme = protocol ?? ("encrypted" in (socket ?? {}) ? "https" : "http");
    const claimed = `${scheme}://${headers.host ?? headers[":authority"]}`;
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
    // Under a mount, `url` has lost the prefix, which `basePath` may or may not include.
    for (const target of [incoming.originalUrl, incoming.url]) {
      const answer = target !== undefined && router.match(target);
      if (!answer) continue;
      void answer(new NodeRequest(incoming, target)).then((result) => send(response, result, logger));
      return;
    }
    if (next) next();
    else void send(response, notFound(), logger);
  };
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
