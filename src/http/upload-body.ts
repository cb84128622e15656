import { Readable } from "node:stream";
import { StorageError } from "../contracts/errors.ts";
import { type Limits, limitExceeded } from "../contracts/limits.ts";
import { countOf } from "../uploads/announcement.ts";
import type { Incoming } from "../uploads/receiver.ts";
import { Refusal } from "../uploads/refusal.ts";
import type { HttpRequest } from "./exchange.ts";
import { FormReader } from "./form-reader.ts";

export type Fields = Record<string, unknown>;

/** The object in `value`, or an empty one. */
export function fieldsOf(value: unknown): Fields {
  return typeof value === "object" && value !== null ? (value as Fields) : {};
}

/** The bytes of a request, also where a parser in front has collected them. */
export function bytesOf(request: HttpRequest): Incoming {
  const { parsedBody } = request;
  if (parsedBody === undefined) {
    return { chunks: chunksOf(request.body()), length: countOf(request.header("content-length")) };
  }
  const bytes = typeof parsedBody === "string" ? encodedAsSent(parsedBody, request) : parsedBody;
  if (!(bytes instanceof Uint8Array)) {
    throw new StorageError(
      "INVALID_CONFIG",
      "A body parser has used up the bytes of an upload. Mount storage.middleware in front of it.",
    );
  }
  return { chunks: Readable.from([bytes]), length: bytes.length };
}

/** A text parser drops a byte order mark, which can be put back, and replaces what is not UTF-8, which cannot. */
function encodedAsSent(text: string, request: HttpRequest): Uint8Array | undefined {
  if (text.includes("\ufffd")) return undefined;
  const sent = request.header("content-encoding") ? undefined : countOf(request.header("content-length"));
  return [text, `\ufeff${text}`].map((one) => Buffer.from(one)).find(({ length }) => length === (sent ?? length));
}

/** A JSON object, or the fields of a URL-encoded form. */
export async function readFields(request: HttpRequest, limits: Limits): Promise<Fields> {
  let body = request.parsedBody;
  if (typeof body !== "object" || body instanceof Uint8Array) {
    const text = await readText(bytesOf(request), limits);
    const isForm = request.header("content-type")?.includes("urlencoded") && /^[\w%[\]]+=/.test(text);
    try {
      body = isForm ? Object.fromEntries(new URLSearchParams(text)) : JSON.parse(text);
    } catch (cause) {
      throw new Refusal("malformed", "The request is not valid JSON.", { cause });
    }
  }
  if (body !== fieldsOf(body) || Array.isArray(body))
    throw new Refusal("malformed", "The request must be a JSON object.");
  return fieldsOf(body);
}

/** Hands `use` a form's file and the signed fields in front of it, named in lower case. S3 too ignores later ones. */
export async function readForm<T>(
  request: HttpRequest,
  limits: Limits,
  use: (fields: Map<string, string>, file: Incoming) => Promise<T>,
): Promise<T> {
  const { chunks } = bytesOf(request);
  const release = async (): Promise<void> => void (await chunks[Symbol.asyncIterator]().return?.());
  const reader = new FormReader({ contentType: request.header("content-type") ?? "", chunks, release }, limits);
  const parts = reader.read()[Symbol.asyncIterator]();
  const noFile = (cause?: unknown): never => {
    throw new Refusal("malformed", 'The request must be a multipart form with a file in the field "file".', { cause });
  };
  const fields = new Map<string, string>();
  try {
    for (;;) {
      const { done, value: part } = await parts.next().catch(noFile);
      if (done || ("stream" in part && part.name.toLowerCase() !== "file")) return noFile();
      if ("stream" in part) return await use(fields, { chunks: chunksOf(part.stream) });
      if (/^(key|content-type)$/i.test(part.name)) fields.set(part.name.toLowerCase(), part.value);
    }
  } finally {
    reader.stop(undefined);
  }
}

async function readText({ chunks }: Incoming, limits: Limits): Promise<string> {
  const read: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > limits.uploadRequestSize) {
      const cause = limitExceeded(limits, "uploadRequestSize", "A request about an upload is too large");
      throw new Refusal("tooLarge", "The request is too large.", { cause });
    }
    read.push(chunk);
  }
  return Buffer.concat(read).toString();
}

/** What is not read is dropped. Destroying the request would cut the connection before the refusal is sent. */
async function* chunksOf(body: Readable): AsyncGenerator<Uint8Array> {
  try {
    yield* body.iterator({ destroyOnReturn: false });
  } catch (cause) {
    throw new Refusal("malformed", "The upload broke off. Send it again.", { cause });
  } finally {
    body.on("error", () => {}).resume();
  }
}
