import { Readable } from "node:stream";
import { Busboy, type BusboyInstance } from "@fastify/busboy";
import { StorageError } from "../contracts/errors.ts";
import { type Limits, limitExceeded } from "../contracts/limits.ts";
import { countOf } from "../uploads/announcement.ts";
import type { Incoming } from "../uploads/receiver.ts";
import { Refusal } from "../uploads/refusal.ts";
import type { HttpRequest } from "./exchange.ts";

export type Fields = Record<string, unknown>;

/** A form has the few fields that it was given, and what a client adds. */
const FORM_LIMITS = { fields: 100, fieldSize: 16 * 1024, files: 1, parts: 101 };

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
  if (typeof parsedBody !== "string" && !(parsedBody instanceof Uint8Array)) {
    throw new StorageError(
      "INVALID_CONFIG",
      "A body parser has used up the bytes of an upload. Mount storage.middleware in front of it.",
    );
  }
  const bytes = typeof parsedBody === "string" ? Buffer.from(parsedBody) : parsedBody;
  async function* whole(): AsyncGenerator<Uint8Array> {
    yield bytes;
  }
  return { chunks: whole(), length: bytes.length };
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

/** Hands `use` a form's file and the fields in front of it, under names in lower case. S3 too ignores later ones. */
export async function readForm<T>(
  request: HttpRequest,
  use: (fields: Map<string, string>, file: Incoming) => Promise<T>,
): Promise<T> {
  const parser = parserFor(request.header("content-type") ?? "");
  const source = Readable.from(bytesOf(request).chunks, { objectMode: false });
  const fields = new Map<string, string>();
  try {
    const file = await new Promise<Readable>((resolve, reject) => {
      let stream: Readable | undefined;
      const fail = (error: unknown): void => {
        reject(brokeOff(error));
        stream?.destroy(brokeOff(error));
      };
      source.on("error", fail);
      parser.on("error", fail);
      parser.on("field", (name, value) => stream || fields.set(name.toLowerCase(), value));
      parser.on("finish", () => reject(new Refusal("malformed", 'The form needs a file in the field "file".')));
      parser.on("file", (_, found) => {
        stream = found.on("error", fail);
        resolve(found);
      });
      source.pipe(parser);
    });
    return await use(fields, { chunks: chunksOf(file) });
  } finally {
    source.unpipe(parser).resume();
  }
}

function parserFor(contentType: string): BusboyInstance {
  try {
    if (!/^multipart\/form-data/i.test(contentType)) throw new Error(`Its type is "${contentType}".`);
    const isPartAFile = (name: string | undefined): boolean => name?.toLowerCase() === "file";
    return new Busboy({ headers: { "content-type": contentType }, limits: FORM_LIMITS, isPartAFile });
  } catch (cause) {
    throw new Refusal("malformed", "The request must be a multipart/form-data form.", { cause });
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
    throw brokeOff(cause);
  } finally {
    body.on("error", () => {}).resume();
  }
}

function brokeOff(cause: unknown): Refusal {
  return new Refusal("malformed", "The upload broke off. Send it again.", { cause });
}
