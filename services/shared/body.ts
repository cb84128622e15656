import { createHash } from "node:crypto";
import type { Readable } from "node:stream";
import type { PutOptions, Service } from "../../src/contracts/service.ts";
import { checksumMismatch, type Identity } from "./failures.ts";
import { checkKey } from "./keys.ts";

/** The arguments of a `put`. */
export interface Upload {
  key: string;
  body: Uint8Array | Readable;
  options: PutOptions;
}

/** Base64 MD5. */
export function md5(bytes: Uint8Array | readonly Uint8Array[]): string {
  const hash = createHash("md5");
  for (const chunk of bytes instanceof Uint8Array ? [bytes] : bytes) hash.update(chunk);
  return hash.digest("base64");
}

/** Throws `CHECKSUM_MISMATCH` unless a length is the declared one, where one was declared. */
function checkLength(service: Identity, { key, options }: Upload, length: number): void {
  if (options.byteSize === undefined || options.byteSize === length) return;
  throw checksumMismatch(service, key, `it has ${length} bytes, not the declared ${options.byteSize}`);
}

async function* verified(service: Identity, upload: Upload): AsyncGenerator<Uint8Array> {
  const { key, body, options } = upload;
  const hash = options.checksum === undefined ? undefined : createHash("md5");
  let length = 0;
  for await (const piece of body instanceof Uint8Array ? [body] : body) {
    const chunk: Uint8Array = typeof piece === "string" ? Buffer.from(piece) : piece;
    length += chunk.byteLength;
    if (options.byteSize !== undefined && length > options.byteSize) {
      throw checksumMismatch(service, key, `it has more than the declared ${options.byteSize} bytes`);
    }
    hash?.update(chunk);
    if (chunk.byteLength > 0) yield chunk;
  }
  checkLength(service, upload, length);
  if (hash && hash.digest("base64") !== options.checksum) {
    throw checksumMismatch(service, key, "its checksum is not the declared one");
  }
}

/**
 * The frame of every `put`. Checks the key and hands `store` the body's chunks, which throw at their end if the
 * length or checksum is wrong: so make the file visible only after that. If the chunks failed, their error wins
 * over whatever `store` made of it. After any failure the body is destroyed.
 */
export async function withBody(
  service: Identity,
  upload: Upload,
  store: (chunks: AsyncIterable<Uint8Array>) => Promise<void>,
): Promise<void> {
  const stream = upload.body instanceof Uint8Array ? undefined : upload.body;
  // A stream may fail before `store` first reads it, which without a listener ends the process.
  stream?.on("error", () => {});
  let broken: { error: unknown } | undefined;
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      yield* verified(service, upload);
    } catch (error) {
      broken = { error };
      throw error;
    }
  }
  try {
    checkKey(service, upload.key);
    await store(chunks());
  } catch (error) {
    const first = broken ? broken.error : error;
    stream?.destroy();
    throw first;
  }
}

/** Reads the whole file. */
export async function checksumOn(service: Service, key: string): Promise<string> {
  const hash = createHash("md5");
  for await (const chunk of await service.get(key)) hash.update(chunk);
  return hash.digest("base64");
}
