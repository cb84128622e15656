import type { IncomingHttpHeaders } from "node:http";
import type { Readable } from "node:stream";
import { StorageError } from "../contracts/errors.ts";

type NodeForm = Readable & { headers: IncomingHttpHeaders; aborted?: boolean };

/** A web request, a Node request, or Fastify's or Hono's wrapper around one. */
export type FormRequest = Request | NodeForm | { raw: Request | NodeForm };

/** A request's unread body. */
export interface FormBody {
  contentType: string;
  chunks: AsyncIterable<Uint8Array | string> | Iterable<never>;
  signal?: AbortSignal;
  /** Stops reading and keeps the connection, so that the application can still answer. */
  release(): Promise<void>;
}

export function formBodyOf(given: FormRequest): FormBody {
  const request = (given as { raw?: Request | NodeForm } | undefined)?.raw ?? (given as Request | NodeForm);
  if (typeof request === "object" && request?.headers) {
    if ("bodyUsed" in request) return ofWeb(request);
    if (typeof request.iterator === "function") return ofNode(request);
  }
  throw new StorageError("INVALID_ARGUMENT", "parseForm takes a web Request or a Node request.");
}

function ofWeb({ body, bodyUsed, headers, signal }: Request): FormBody {
  if (bodyUsed || body?.locked) throw readAlready();
  // Cancelling would destroy the socket behind a Node framework's request.
  const chunks = body?.values({ preventCancel: true });
  const release = async (): Promise<void> => void (await chunks?.return?.());
  return { contentType: headers.get("content-type") ?? "", chunks: chunks ?? [], signal, release };
}

function ofNode(request: NodeForm): FormBody {
  if (request.readableDidRead || request.readableEnded) throw readAlready();
  async function* read(): AsyncGenerator<Uint8Array | string> {
    yield* request.iterator({ destroyOnReturn: false });
    // An HTTP/2 request that was reset ends as if it were whole.
    if (request.aborted) throw new Error("aborted");
  }
  const chunks = read();
  return {
    contentType: request.headers["content-type"] ?? "",
    chunks,
    async release() {
      await chunks.return(undefined);
      // A browser reads no answer before it has sent everything, so the rest is dropped as Node drops any unread body.
      if ("socket" in request) request.resume();
    },
  };
}

function readAlready(): StorageError {
  return new StorageError(
    "INVALID_ARGUMENT",
    "parseForm: the request's body has been read already. Keep body parsers off this route, or attach their files with fromUpload.",
  );
}
