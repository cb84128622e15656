import { Readable } from "node:stream";
import type { HttpRequest, HttpResponse } from "./exchange.ts";

export class WebRequest implements HttpRequest {
  readonly parsedBody = undefined;
  readonly native: unknown;
  readonly #request: Request;

  constructor(request: Request) {
    this.#request = request;
    this.native = request;
  }

  get method(): string {
    return this.#request.method;
  }

  get target(): string {
    const { url } = this.#request;
    return url.slice(url.indexOf("/", url.indexOf("//") + 2));
  }

  header(name: string): string | undefined {
    return this.#request.headers.get(name) ?? undefined;
  }

  body(): Readable {
    return Readable.from(this.#request.body ?? [], { objectMode: false });
  }

  web(): Request {
    return this.#request;
  }
}

export function toResponse({ status, headers, body }: HttpResponse, request: HttpRequest): Response {
  if (body instanceof Readable) return new Response(toWebStream(body, request.native), { status, headers });
  return new Response(request.method === "HEAD" ? null : (body ?? null), { status, headers });
}

/** `Readable.toWeb` of Node 20 reads far ahead of a slow client, and throws when one cancels. */
function toWebStream(body: Readable, native: unknown): ReadableStream<Uint8Array> {
  const chunks = body.on("error", () => {})[Symbol.asyncIterator]();
  const { signal } = native as { signal?: unknown };
  if (signal instanceof AbortSignal) {
    const stop = (): void => void body.destroy();
    if (signal.aborted) stop();
    signal.addEventListener("abort", stop);
    body.once("close", () => signal.removeEventListener("abort", stop));
  }
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void body.destroy(),
  });
}
