import { createHash } from "node:crypto";
import type { BlobCache } from "../blobs/cache.ts";
import type { BlobReader } from "../blobs/reader.ts";
import type { BlobRepository } from "../contracts/repository.ts";
import { BlobOwes, type BlobRow } from "../contracts/rows.ts";

/** The recorded checksum, or else that of the stored bytes. */
export async function checksumOf(reader: BlobReader, blob: BlobRow): Promise<string> {
  if (blob.checksum !== null) return blob.checksum;
  const hash = createHash("md5");
  for await (const chunk of reader.verified(blob)) hash.update(chunk);
  return hash.digest("base64");
}

/** Computes and records the checksum of a blob whose protocol announced none. */
export async function recordChecksum(
  { reader, blobs, cache }: { reader: BlobReader; blobs: BlobRepository; cache: BlobCache },
  blob: BlobRow,
): Promise<void> {
  await blobs.update(blob.id, { checksum: await checksumOf(reader, blob) }, BlobOwes.checksum);
  cache.evict(blob.id);
}
