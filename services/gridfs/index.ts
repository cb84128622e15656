import type { FileInfo, Service } from "../../src/contracts/service.ts";
import { withBody } from "../shared/body.ts";
import { onFirstUse } from "../shared/calls.ts";
import { fileNotFound } from "../shared/failures.ts";
import { checkKey, folderPrefix, keyProblem } from "../shared/keys.ts";
import { checkRange } from "../shared/ranges.ts";
import { connect, type FileDocument } from "./connection.ts";
import { download } from "./download.ts";
import { filesFrom, newest, remove, revisions, sweep } from "./files.ts";
import type { GridfsOptions } from "./options.ts";
import { createIndexes, store } from "./upload.ts";

export type { GridfsOptions } from "./options.ts";

function infoOf(key: string, file: FileDocument): FileInfo {
  return { key, byteSize: Number(file.length), modifiedAt: file.uploadDate };
}

/** Stores files in MongoDB's GridFS, each under its key as the file name. Needs `mongodb`, which loads on first use. */
export function gridfs(options: GridfsOptions): Service {
  const connection = connect(options);
  const { self, use } = connection;
  const prefix = folderPrefix(options.prefix, "gridfs(): prefix");
  const prepare = onFirstUse(() => use("create its indexes", createIndexes));

  async function find(verb: string, key: string): Promise<FileDocument | null> {
    const filename = prefix + checkKey(self, key);
    return use(`${verb} ${JSON.stringify(key)}`, (bucket) => newest(bucket, filename));
  }

  return {
    bind({ name }) {
      self.name = name;
    },

    put(key, body, putOptions = {}) {
      const upload = { key, body, options: putOptions, filename: prefix + key };
      return withBody(self, upload, async (chunks) => {
        await prepare();
        await use(`store ${JSON.stringify(key)}`, (bucket) => store(self, bucket, upload, chunks));
      });
    },

    async get(key, range) {
      checkRange(range);
      const file = await find("read", key);
      if (!file) throw fileNotFound(self, key);
      return download(connection, key, file, range);
    },

    async delete(key) {
      const filename = prefix + checkKey(self, key);
      await use(`delete ${JSON.stringify(key)}`, async (bucket) => remove(bucket, await revisions(bucket, filename)));
    },

    async stat(key) {
      const file = await find("look up", key);
      return file && infoOf(key, file);
    },

    async *list(start = "") {
      for await (const file of filesFrom(connection, prefix + start)) {
        const key = file.filename.slice(prefix.length);
        if (!keyProblem(key)) yield infoOf(key, file);
      }
    },

    sweep: (settings) => sweep(connection, settings),
    close: connection.close,
  };
}
