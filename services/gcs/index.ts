import type { FileMetadata } from "@google-cloud/storage";
import type { FileInfo, Service } from "../../src/contracts/service.ts";
import { fileNotFound } from "../shared/failures.ts";
import { keyProblem } from "../shared/keys.ts";
import { partSettings } from "../shared/settings.ts";
import { connect, isMissingFile } from "./connection.ts";
import { download } from "./download.ts";
import type { GcsOptions } from "./options.ts";
import { signing } from "./signing.ts";
import { put, storedHeaders } from "./upload.ts";

export type { GcsOptions } from "./options.ts";

const CHUNK_UNIT = 256 * 1024;

function infoOf(key: string, { size, updated }: FileMetadata): FileInfo {
  return { key, byteSize: Number(size), modifiedAt: new Date(String(updated)) };
}

function nullIfMissing(error: unknown): null {
  if (isMissingFile(error)) return null;
  throw error;
}

/** Stores files in a bucket of Google Cloud Storage. Needs `@google-cloud/storage`, which loads on first use. */
export function gcs(options: GcsOptions): Service {
  const connection = connect(options);
  const { self, prefix, call } = connection;
  const partSize = Math.ceil(partSettings(self, options).partSize / CHUNK_UNIT) * CHUNK_UNIT;

  return {
    ...signing(connection),
    public: Boolean(options.public),
    pinsChecksum: true,

    bind({ name }) {
      self.name = name;
    },

    put: (key, body, putOptions = {}) => put(connection, { key, body, options: putOptions }, partSize),

    get: (key, range) => download(connection, key, range),

    async delete(key) {
      const file = await connection.file(key);
      await call(`delete ${JSON.stringify(key)}`, () => file.delete().catch(nullIfMissing));
    },

    async stat(key) {
      const file = await connection.file(key);
      const answer = await call(`look up ${JSON.stringify(key)}`, () => file.getMetadata().catch(nullIfMissing));
      return answer && infoOf(key, answer[0]);
    },

    async *list(start = "") {
      const bucket = await connection.bucket();
      let pageToken: string | undefined;
      do {
        const query = {
          prefix: prefix + start,
          autoPaginate: false,
          maxResults: 1000,
          ...(pageToken && { pageToken }),
        };
        const [files, next] = await call("list its files", () => bucket.getFiles(query));
        for (const { name, metadata } of files) {
          const key = name.slice(prefix.length);
          if (!keyProblem(key)) yield infoOf(key, metadata);
        }
        pageToken = (next as { pageToken?: string } | null)?.pageToken;
      } while (pageToken);
    },

    async copy(from, to, headers) {
      const [source, target] = await Promise.all([connection.file(from), connection.file(to)]);
      const copied = await call(`copy ${JSON.stringify(from)}`, ({ progress }) => {
        // A large copy is a series of requests.
        source.interceptors = [
          {
            request(request) {
              progress();
              return request as ReturnType<(typeof source.interceptors)[number]["request"]>;
            },
          },
        ];
        return source.copy(target, storedHeaders(connection, headers)).catch(nullIfMissing);
      });
      if (!copied) throw fileNotFound(self, from);
    },
  };
}
