import { Readable } from "node:stream";
import type { FileInfo, Service } from "../../src/contracts/service.ts";
import { withBody } from "../shared/body.ts";
import { fileNotFound, type Identity, keyTaken } from "../shared/failures.ts";
import { checkKey } from "../shared/keys.ts";
import { checkRange, spanOf } from "../shared/ranges.ts";

interface Entry {
  bytes: Buffer;
  storedAt: number;
}

const CHUNK = 256 * 1024;

/** Copies, so that a reader who changes a chunk does not change the file. */
function* copiesOf(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += CHUNK) yield Buffer.from(bytes.subarray(at, at + CHUNK));
}

function infoOf(key: string, { bytes, storedAt }: Entry): FileInfo {
  return { key, byteSize: bytes.length, modifiedAt: new Date(storedAt) };
}

/** Keeps files in this process's memory, for tests. Each call gives an empty service of its own. */
export function memory(): Service {
  const self: Identity = { name: "memory" };
  const files = new Map<string, Entry>();

  function bytesOf(key: string): Buffer {
    const entry = files.get(checkKey(self, key));
    if (!entry) throw fileNotFound(self, key);
    return entry.bytes;
  }

  return {
    bind({ name }) {
      self.name = name;
    },

    put(key, body, options = {}) {
      return withBody(self, { key, body, options }, async (chunks) => {
        const received: Uint8Array[] = [];
        for await (const chunk of chunks) received.push(chunk);
        if (options.exclusive && files.has(key)) throw keyTaken(self, key);
        files.set(key, { bytes: Buffer.concat(received), storedAt: Date.now() });
      });
    },

    async get(key, range) {
      checkRange(range);
      const bytes = bytesOf(key);
      const { start, length } = spanOf(range, bytes.length);
      return Readable.from(copiesOf(bytes.subarray(start, start + length)), { objectMode: false });
    },

    async delete(key) {
      files.delete(checkKey(self, key));
    },

    async stat(key) {
      const entry = files.get(checkKey(self, key));
      return entry ? infoOf(key, entry) : null;
    },

    async *list(prefix = "") {
      for (const [key, entry] of files) if (key.startsWith(prefix)) yield infoOf(key, entry);
    },

    async copy(from, to) {
      files.set(checkKey(self, to), { bytes: bytesOf(from), storedAt: Date.now() });
    },
  };
}
