import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { Readable } from "node:stream";
import type { ByteRange } from "../../src/contracts/service.ts";
import type { Attempt } from "./calls.ts";

/** A request. Headers without a value are left out. */
export interface Outgoing {
  method: string;
  url: string;
  headers?: Record<string, string | undefined> | undefined;
  body?: Buffer | undefined;
}

const SLICE = 64 * 1024;

/** Bytes as a stream that reports each slice as the connection takes it, so a slow link is not taken for a dead one. */
export function paced(bytes: Buffer, { progress }: Attempt): Readable {
  function* slices(): Generator<Buffer> {
    for (let at = 0; at < bytes.length; at += SLICE) {
      progress();
      yield bytes.subarray(at, at + SLICE);
    }
  }
  return Readable.from(slices(), { objectMode: false });
}

/** Resolves with the answer's head. Unlike `fetch`, it follows no redirect and leaves an encoded body as it is. */
export function exchange({ method, url, headers, body }: Outgoing, attempt: Attempt): Promise<IncomingMessage> {
  const length = body?.length ?? (method === "PUT" ? 0 : undefined);
  const present = Object.entries({ ...headers, "content-length": length }).filter(([, value]) => value !== undefined);
  return new Promise((resolve, reject) => {
    const send = url.startsWith("https:") ? httpsRequest : httpRequest;
    const request = send(url, { method, headers: Object.fromEntries(present), signal: attempt.signal });
    request.on("error", reject).on("response", (response) => {
      // After an early refusal the rest of the body is not wanted, and its buffer may be used again.
      response.on("error", () => {}).on("close", () => request.writableEnded || request.destroy());
      resolve(response);
    });
    if (body) paced(body, attempt).pipe(request);
    else request.end();
  });
}

/** Reads an answer to its end, which frees its connection. */
export async function textOf(response: IncomingMessage): Promise<string> {
  return Buffer.concat(await response.toArray()).toString();
}

/** An unwanted answer as an error that carries its `status`. */
export async function refusalOf(response: IncomingMessage): Promise<Error> {
  const text = (await textOf(response).catch(() => "")).replace(/<[^>]*>/g, " ").replace(/\s+/g, " ");
  return Object.assign(new Error(text.trim().slice(0, 300) || response.statusMessage), { status: response.statusCode });
}

/** The length of a download. Throws where a server answered a range with the whole file. */
export function announcedLength(response: IncomingMessage, range: ByteRange | undefined): number | undefined {
  const header = response.headers["content-length"];
  const length = header === undefined ? undefined : Number(header);
  const isWanted = !range || length === 0 || (range.start === 0 && (length ?? Infinity) - 1 <= (range.end ?? Infinity));
  if (response.statusCode === 206 || isWanted) return length;
  response.destroy();
  throw new Error("it ignored the range that was asked for");
}
