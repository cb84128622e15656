import type { Upload } from "../shared/body.ts";
import { type Identity, keyTaken } from "../shared/failures.ts";
import { uploadInParts } from "../shared/parts.ts";
import type { Bucket } from "./connection.ts";
import { newest, remove, revisions } from "./files.ts";

const CHUNK_SIZE = 255 * 1024;
const PLAN = { partSize: 16 * CHUNK_SIZE, concurrency: 2, maxParts: Number.POSITIVE_INFINITY };
const DUPLICATE_KEY = 11000;
const INDEX_CONFLICTS = [85, 86];

const codeOf = (error: unknown): number => Number((error as { code?: unknown } | null)?.code);

/** The two indexes of the specification, and one by which only one exclusive write gets a name. */
export async function createIndexes({ files, chunks }: Bucket): Promise<void> {
  const creations = [
    files.createIndex({ filename: 1, uploadDate: 1 }),
    files.createIndex({ "metadata.attachedKey": 1 }, { unique: true, sparse: true }),
    chunks.createIndex({ files_id: 1, n: 1 }, { unique: true }),
  ];
  for (const result of await Promise.allSettled(creations)) {
    if (result.status === "rejected" && !INDEX_CONFLICTS.includes(codeOf(result.reason))) throw result.reason;
  }
}

/**
 * Writes the chunks in batches, then the document that makes them a file. The driver's own upload stream is not used:
 * it spends a round trip on each chunk, and cannot refuse a taken name.
 */
export async function store(
  self: Identity,
  bucket: Bucket,
  { key, options, filename }: Upload & { filename: string },
  body: AsyncIterable<Uint8Array>,
): Promise<void> {
  const { sdk, files, chunks } = bucket;
  const _id = new sdk.ObjectId();
  let length = 0;

  async function insert(bytes: Buffer, offset: number): Promise<void> {
    const batch = Array.from({ length: Math.ceil(bytes.length / CHUNK_SIZE) }, (_, index) => ({
      files_id: _id,
      n: offset / CHUNK_SIZE + index,
      data: new sdk.Binary(bytes.subarray(index * CHUNK_SIZE, (index + 1) * CHUNK_SIZE)),
    }));
    if (batch.length > 0) await chunks.insertMany(batch);
    length += bytes.length;
  }

  if (options.exclusive && (await newest(bucket, filename))) throw keyTaken(self, key);
  try {
    await uploadInParts(
      body,
      { ...PLAN, byteSize: options.byteSize },
      {
        whole: (bytes) => insert(bytes, 0),
        begin: async () => {},
        send: (_, { bytes, offset }) => insert(bytes, offset),
        async finish() {
          const first = await chunks.findOne({ files_id: _id, n: 0 }, { projection: { _id: 1 } });
          if (!first) throw new Error("its first chunks were swept away while the rest arrived");
        },
        abort: async () => {},
      },
    );
    const { contentType, exclusive } = options;
    const metadata = { ...(contentType && { contentType }), ...(exclusive && { attachedKey: filename }) };
    const older = exclusive ? [] : await revisions(bucket, filename);
    await files.insertOne({ _id, filename, length, chunkSize: CHUNK_SIZE, uploadDate: new Date(), metadata });
    return await remove(bucket, older).catch(() => {});
  } catch (error) {
    await remove(bucket, [_id]).catch(() => {});
    throw options.exclusive && codeOf(error) === DUPLICATE_KEY ? keyTaken(self, key) : error;
  }
}
