import { Readable } from "node:stream";
import type { ByteRange } from "../../src/contracts/service.ts";
import { checkedDownload } from "../shared/download.ts";
import { spanOf } from "../shared/ranges.ts";
import type { Connection, FileDocument } from "./connection.ts";

const BATCH_BYTES = 2 * 1024 * 1024;

/** Each batch is a query of its own, so a reader that is slow or gone holds no cursor and no connection. */
export function download({ self, use }: Connection, key: string, file: FileDocument, range?: ByteRange): Readable {
  const { start, length } = spanOf(range, Number(file.length));
  const [chunkSize, end] = [Number(file.chunkSize), start + length];
  const perBatch = Math.max(1, Math.floor(BATCH_BYTES / chunkSize));

  async function* pieces(): AsyncGenerator<Uint8Array> {
    const after = length === 0 ? 0 : Math.ceil(end / chunkSize);
    for (let n = Math.floor(start / chunkSize); n < after; ) {
      const [$gte, $lt] = [n, Math.min(n + perBatch, after)];
      const batch = await use(`read ${JSON.stringify(key)}`, ({ chunks }) =>
        chunks.find({ files_id: file._id, n: { $gte, $lt } }, { sort: { n: 1 }, promoteBuffers: false }).toArray(),
      );
      for (; n < $lt; n++) {
        const [chunk, offset] = [batch[n - $gte], n * chunkSize];
        const bytes = Number(chunk?.n) === n ? chunk?.data.value() : undefined;
        if (bytes?.length !== Math.min(chunkSize, Number(file.length) - offset)) {
          throw new Error(`its chunk ${n} is missing or of the wrong size`);
        }
        yield bytes.subarray(Math.max(0, start - offset), end - offset);
      }
    }
  }

  return checkedDownload(self, { key, source: Readable.from(pieces(), { objectMode: false }), length });
}
