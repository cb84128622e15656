import type { IncomingMessage } from "node:http";
import { unescape as percentDecoded } from "node:querystring";
import { pipeline, type Readable, type Transform } from "node:stream";
import { createBrotliDecompress, createUnzip } from "node:zlib";
import { parse as parseDisposition } from "content-disposition";
import { messageOf, StorageError } from "../contracts/errors.ts";
import { limitExceeded } from "../contracts/limits.ts";
import { formatSize } from "../contracts/size.ts";
import type { OpenedSource, Source, SourceOptions, SourceSettings } from "../contracts/source.ts";
import { timerDelay } from "../contracts/timers.ts";
import { openDataUrl } from "./data-url.ts";
import { extensionOf } from "./filename.ts";
import { type Address, addressOf, follow, shown } from "./remote-request.ts";
import { mendLatin1 } from "./sent-name.ts";
import { defineSource } from "./sources.ts";

const WITHOUT_WHOLE_FILE = [204, 205, 206];
const DECODERS = new Map<string, () => Transform>([
  ["gzip", createUnzip],
  ["x-gzip", createUnzip],
  ["deflate", createUnzip],
  ["br", createBrotliDecompress],
]);

/**
 * Attaches what an http, https or data URL gives, within `limits.remoteSize`, `remoteSeconds` and `remoteRedirects`.
 * Addresses that are not public are refused, unless `remote.allowHosts` names their host.
 */
export function fromUrl(url: string | URL, options?: SourceOptions): Source {
  return defineSource(options, async (settings) => {
    const text = String(url).trim();
    return /^data:/i.test(text) ? openDataUrl(text, settings.limits) : download(addressOf(text), settings);
  });
}

async function download(address: Address, settings: SourceSettings): Promise<OpenedSource> {
  const { limits } = settings;
  const place = shown(address.url);
  const connection = new AbortController();
  const timer = setTimeout(() => connection.abort(), timerDelay(limits.remoteSeconds * 1000)).unref();
  const explain = (cause: unknown): StorageError => {
    if (cause instanceof StorageError) return cause;
    if (connection.signal.aborted) return limitExceeded(limits, "remoteSeconds", `${place} takes too long`);
    const reason = messageOf(cause) || (cause as NodeJS.ErrnoException).code;
    const message = `Fetching ${place} failed: ${reason}. Nothing was stored; check the address, or try again.`;
    return new StorageError("REMOTE_FAILED", message, { cause });
  };

  async function* bounded(response: IncomingMessage, body: Readable): AsyncGenerator<Uint8Array> {
    let length = 0;
    try {
      for await (const chunk of body) {
        length += chunk.length;
        if (length > limits.remoteSize) throw limitExceeded(limits, "remoteSize", `${place} is too large`);
        yield chunk;
      }
      // Without a stated length, a connection that the timer cut looks like the end of the file.
      connection.signal.throwIfAborted();
    } catch (cause) {
      throw explain(cause);
    } finally {
      clearTimeout(timer);
      response.destroy();
    }
  }

  try {
    const { response, url } = await follow(address, settings, connection.signal);
    const { statusCode = 0, headers } = response;
    if (statusCode < 200 || statusCode > 299 || WITHOUT_WHOLE_FILE.includes(statusCode)) {
      throw new Error(`the server answered ${statusCode}`);
    }
    const body = decoded(response);
    const byteSize = body === response && headers["content-length"] ? Number(headers["content-length"]) : undefined;
    if (byteSize && byteSize > limits.remoteSize) {
      throw limitExceeded(limits, "remoteSize", `${place} is ${formatSize(byteSize)}`);
    }
    const filename = nameInHeader(headers["content-disposition"]) || nameInPath(url, address.url);
    return { body: bounded(response, body), byteSize, filename, contentType: headers["content-type"] };
  } catch (cause) {
    const error = explain(cause);
    clearTimeout(timer);
    connection.abort();
    throw error;
  }
}

/** Some servers compress although they were asked not to. Others put a charset here, which changes nothing. */
function decoded(response: IncomingMessage): Readable {
  const codings: string[] = (response.headers["content-encoding"] ?? "").toLowerCase().match(/[^\s,]+/g) ?? [];
  if (codings.length > 3 || codings.includes("zstd") || codings.includes("compress")) {
    throw new Error("its Content-Encoding is not gzip, deflate or br");
  }
  return codings.reduceRight((body: Readable, coding) => {
    const decoder = DECODERS.get(coding);
    return decoder ? pipeline(body, decoder(), () => {}) : body;
  }, response);
}

/** Beside the standard's `filename*`, servers send raw and percent-encoded UTF-8, and browsers read both. */
function nameInHeader(header = ""): string | undefined {
  const { parameters } = parseDisposition(/^[^;]*=/.test(header) ? `attachment; ${header}` : header);
  const { filename, "filename*": extended } = parameters;
  return filename && !extended ? percentDecoded(mendLatin1(filename)) : filename;
}

/** A redirect often leads to a key without an extension, and then the first address has the better name. */
function nameInPath(last: URL, first: URL): string | undefined {
  const names = [last, first].map(({ pathname }) => percentDecoded(pathname.slice(pathname.lastIndexOf("/") + 1)));
  return names.find(extensionOf) ?? names.find(Boolean);
}
