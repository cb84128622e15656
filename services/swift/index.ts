import type { Readable } from "node:stream";
import type { ByteRange, FileInfo, Service } from "../../src/contracts/service.ts";
import { DEFAULT_TIMEOUT } from "../shared/calls.ts";
import { checkedDownload, emptyDownload } from "../shared/download.ts";
import { fileNotFound } from "../shared/failures.ts";
import { announcedLength, textOf } from "../shared/http.ts";
import { encodeKey, keyProblem } from "../shared/keys.ts";
import { checkRange, rangeHeader } from "../shared/ranges.ts";
import { partSettings } from "../shared/settings.ts";
import { type Connection, connect } from "./connection.ts";
import { entries, head, isLarge } from "./objects.ts";
import type { SwiftOptions } from "./options.ts";
import { deleteSegments, segmentFolder, segmentsIn, sweep } from "./segments.ts";
import { tempUrls } from "./temp-urls.ts";
import { put, storedHeaders } from "./upload.ts";

export type { SwiftOptions } from "./options.ts";

const MD5_OF_NOTHING = "d41d8cd98f00b204e9800998ecf8427e";

async function get(connection: Connection, key: string, range?: ByteRange): Promise<Readable> {
  const { self, options } = connection;
  checkRange(range);
  const request = {
    method: "GET",
    path: connection.pathOf(key),
    headers: { range: rangeHeader(range) },
    allow: [404, 416],
  };
  const stream = await connection.stream(`read ${JSON.stringify(key)}`, request, async (source) => {
    if (source.statusCode === 404 || source.statusCode === 416) {
      await textOf(source);
      return source.statusCode === 416 ? emptyDownload() : undefined;
    }
    const length = announcedLength(source, range);
    return checkedDownload(self, { key, source, length, timeout: options.timeout ?? DEFAULT_TIMEOUT });
  });
  if (stream) return stream;
  await connection.checkContainer();
  throw fileNotFound(self, key);
}

async function stat(connection: Connection, key: string): Promise<FileInfo | null> {
  const headers = await head(connection, `look up ${JSON.stringify(key)}`, connection.pathOf(key));
  if (!headers) return null;
  return { key, byteSize: Number(headers["content-length"]), modifiedAt: new Date(String(headers["last-modified"])) };
}

/** Stores files in a container of OpenStack Swift or Rackspace Cloud Files. It needs no other package. */
export function swift(options: SwiftOptions): Service {
  const connection = connect(options);
  const { self, prefix, pathOf, send } = connection;
  const plan = partSettings(self, options);

  return {
    ...tempUrls(connection),
    public: Boolean(options.public),

    bind({ name }) {
      self.name = name;
    },

    put: (key, body, putOptions = {}) => put(connection, { key, body, options: putOptions }, plan),
    get: (key, range) => get(connection, key, range),
    stat: (key) => stat(connection, key),
    sweep: (settings) => sweep(connection, settings),

    async delete(key) {
      const path = pathOf(key);
      const { status } = await send(`delete ${JSON.stringify(key)}`, { method: "DELETE", path, allow: [404] });
      if (status === 404) await connection.checkContainer();
      await deleteSegments(connection, await segmentsIn(connection, segmentFolder(path)));
    },

    async *list(start = "") {
      const query = { container: connection.container(), prefix: prefix + start };
      for await (const { name, bytes, hash, modifiedAt } of entries(connection, query)) {
        const key = name.slice(prefix.length);
        if (keyProblem(key)) continue;
        // Ceph lists a large object with the size of its manifest, and the hash of no bytes.
        const file =
          bytes > 0 && hash === MD5_OF_NOTHING ? await stat(connection, key) : { key, byteSize: bytes, modifiedAt };
        if (file) yield file;
      }
    },

    async copy(from, to, headers) {
      const action = `copy ${JSON.stringify(from)}`;
      const source = await head(connection, action, pathOf(from));
      if (!source) throw fileNotFound(self, from);
      // Ceph would copy only the manifest, and the copy would die with its source's segments.
      if (isLarge(source)) {
        const byteSize = Number(source["content-length"]);
        return put(connection, { key: to, body: await get(connection, from), options: { ...headers, byteSize } }, plan);
      }
      const copying = { "x-copy-from": `/${encodeKey(pathOf(from))}`, "x-fresh-metadata": "true", "x-newest": "true" };
      await send(action, { method: "PUT", path: pathOf(to), headers: { ...storedHeaders(headers), ...copying } });
    },
  };
}
