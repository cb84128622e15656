import type { Readable } from "node:stream";
import type { Service } from "../../src/contracts/service.ts";
import { DEFAULT_TIMEOUT } from "../shared/calls.ts";
import { checkedDownload, emptyDownload } from "../shared/download.ts";
import { fileNotFound } from "../shared/failures.ts";
import { keyProblem } from "../shared/keys.ts";
import { checkRange } from "../shared/ranges.ts";
import { partSettings } from "../shared/settings.ts";
import { connect, reasonOf } from "./connection.ts";
import type { AzureOptions } from "./options.ts";
import { signing } from "./signing.ts";
import { put, storedHeaders } from "./upload.ts";

export type { AzureOptions } from "./options.ts";

function nullIfMissing(error: unknown): null {
  const reason = reasonOf(error);
  const isMissingSource = reason === "CannotVerifyCopySource" && (error as { statusCode?: number }).statusCode === 404;
  if (reason === "BlobNotFound" || isMissingSource) return null;
  throw error;
}

/** Stores files in a container of Azure Blob Storage. Needs `@azure/storage-blob`, which loads on first use. */
export function azure(options: AzureOptions): Service {
  const connection = connect(options);
  const { self, prefix, call } = connection;
  const plan = partSettings(self, options);

  return {
    ...signing(connection),
    public: Boolean(options.public),

    bind({ name }) {
      self.name = name;
    },

    put: (key, body, putOptions = {}) => put(connection, { key, body, options: putOptions }, plan),

    async get(key, range) {
      checkRange(range);
      const blob = await connection.blob(key);
      const count = range?.end === undefined ? undefined : range.end - range.start + 1;
      return call(`read ${JSON.stringify(key)}`, async ({ signal }) => {
        try {
          const answer = await blob.download(range?.start, count, { abortSignal: signal, maxRetryRequests: 0 });
          const source = answer.readableStreamBody as Readable;
          const timeout = options.timeout ?? DEFAULT_TIMEOUT;
          return checkedDownload(self, { key, source, length: answer.contentLength, timeout });
        } catch (error) {
          if ((error as { statusCode?: number }).statusCode === 416) return emptyDownload();
          throw reasonOf(error) === "BlobNotFound" ? fileNotFound(self, key) : error;
        }
      });
    },

    async delete(key) {
      const blob = await connection.blob(key);
      await call(`delete ${JSON.stringify(key)}`, ({ signal }) =>
        blob.delete({ deleteSnapshots: "include", abortSignal: signal }).catch(nullIfMissing),
      );
    },

    async stat(key) {
      const blob = await connection.blob(key);
      const found = await call(`look up ${JSON.stringify(key)}`, ({ signal }) =>
        blob.getProperties({ abortSignal: signal }).catch(nullIfMissing),
      );
      return found && { key, byteSize: Number(found.contentLength), modifiedAt: found.lastModified as Date };
    },

    async *list(start = "") {
      const { container } = await connection.open();
      let continuationToken: string | undefined;
      do {
        const page = await call("list its files", async ({ signal }) => {
          const blobs = container.listBlobsFlat({ prefix: prefix + start, abortSignal: signal });
          for await (const first of blobs.byPage({ continuationToken, maxPageSize: 1000 })) return first;
          return undefined;
        });
        for (const { name, properties } of page?.segment.blobItems ?? []) {
          const key = name.slice(prefix.length);
          // An account with a hierarchical namespace lists its folders as blobs.
          if (keyProblem(key) || (properties as { ResourceType?: string }).ResourceType === "directory") continue;
          yield { key, byteSize: Number(properties.contentLength), modifiedAt: properties.lastModified };
        }
        continuationToken = page?.continuationToken;
      } while (continuationToken);
    },

    async copy(from, to, headers) {
      const [source, target] = await Promise.all([connection.blob(from), connection.blob(to)]);
      await call(`copy ${JSON.stringify(from)}`, async ({ signal, progress }) => {
        const settings = { abortSignal: signal, intervalInMs: 500, onProgress: progress };
        const copying = await target.beginCopyFromURL(source.url, settings).catch(nullIfMissing);
        if (!copying) throw fileNotFound(self, from);
        await copying.pollUntilDone();
        await target.setHTTPHeaders(storedHeaders(connection, headers), { abortSignal: signal });
      });
    },
  };
}
