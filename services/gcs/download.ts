import type { Readable } from "node:stream";
import type { ByteRange } from "../../src/contracts/service.ts";
import { DEFAULT_TIMEOUT } from "../shared/calls.ts";
import { checkedDownload, emptyDownload } from "../shared/download.ts";
import { fileNotFound } from "../shared/failures.ts";
import { announcedLength, exchange, refusalOf } from "../shared/http.ts";
import { checkRange, rangeHeader } from "../shared/ranges.ts";
import { type Connection, isMissingFile, statusOf } from "./connection.ts";

/**
 * Sends the SDK's request with the SDK's credentials, but not through its `createReadStream`: destroying that stream
 * destroys the agent that all requests share, so one visitor who leaves would cut everyone's downloads.
 */
export async function download(connection: Connection, key: string, range?: ByteRange): Promise<Readable> {
  const { self, options, call } = connection;
  checkRange(range);
  const { storage, bucket, name } = await connection.file(key);
  const url = `${storage.baseUrl}/b/${bucket.name}/o/${encodeURIComponent(name)}?alt=media`;
  const isAnonymous = storage.customEndpoint && !storage.useAuthWithCustomEndpoint;

  return call(`read ${JSON.stringify(key)}`, async (attempt) => {
    const credentials = isAnonymous ? {} : await storage.authClient.getRequestHeaders(url);
    // Without `gzip` the service would unpack an object that is marked so, and ignore the range.
    const headers = {
      ...credentials,
      "accept-encoding": "gzip",
      "cache-control": "no-store",
      range: rangeHeader(range),
    };
    const source = await exchange({ method: "GET", url, headers }, attempt);
    if (source.statusCode === 200 || source.statusCode === 206) {
      const length = announcedLength(source, range);
      return checkedDownload(self, { key, source, length, timeout: options.timeout ?? DEFAULT_TIMEOUT });
    }
    const refusal = await refusalOf(source);
    if (statusOf(refusal) === 416) return emptyDownload();
    throw isMissingFile(refusal) ? fileNotFound(self, key) : refusal;
  });
}
