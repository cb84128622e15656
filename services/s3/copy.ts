import type { CompletedPart } from "@aws-sdk/client-s3";
import type { FileHeaders } from "../../src/contracts/service.ts";
import { fileNotFound } from "../shared/failures.ts";
import { encodeKey } from "../shared/keys.ts";
import { type Bucket, type Connection, MAX_PARTS } from "./bucket.ts";
import { nameOf, statusOf } from "./failures.ts";
import { getObject, statObject } from "./read.ts";
import { putObject, withAclIfTaken } from "./write.ts";

interface Copy {
  target: { Bucket: string; Key: string };
  CopySource: string;
  byteSize: number;
  headers: FileHeaders | undefined;
}

/** Far below the 5 GB that one request may copy, so that none is silent for as long as the timeout. */
function copyPartSize(bucket: Bucket, byteSize: number): number {
  return Math.max(Math.min(bucket.settings.partSize * 8, 1024 ** 3), Math.ceil(byteSize / MAX_PARTS));
}

async function copyWhole(bucket: Bucket, { sdk, client }: Connection, copy: Copy): Promise<void> {
  const parameters = bucket.describe(copy.headers);
  await client.send(
    new sdk.CopyObjectCommand({
      ...parameters,
      ...copy.target,
      CopySource: copy.CopySource,
      MetadataDirective: "REPLACE",
      TaggingDirective: parameters.Tagging ? "REPLACE" : undefined,
    }),
  );
}

async function copyInParts(bucket: Bucket, { sdk, client }: Connection, copy: Copy): Promise<void> {
  const { target, CopySource, byteSize } = copy;
  const size = copyPartSize(bucket, byteSize);
  const created = await client.send(
    new sdk.CreateMultipartUploadCommand({ ...bucket.describe(copy.headers), ...target }),
  );
  const upload = { ...target, UploadId: created.UploadId };
  const waiting = Array.from({ length: Math.ceil(byteSize / size) }, (_, index) => index);
  const Parts: CompletedPart[] = [];

  async function work(): Promise<void> {
    for (let index = waiting.shift(); index !== undefined; index = waiting.shift()) {
      const CopySourceRange = `bytes=${index * size}-${Math.min((index + 1) * size, byteSize) - 1}`;
      const part = { ...upload, PartNumber: index + 1, CopySource, CopySourceRange };
      const { CopyPartResult } = await client.send(new sdk.UploadPartCopyCommand(part));
      Parts[index] = { PartNumber: index + 1, ETag: CopyPartResult?.ETag };
    }
  }

  const workers = Array.from({ length: bucket.settings.concurrency }, work);
  try {
    await Promise.all(workers);
    await client.send(new sdk.CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }));
  } catch (error) {
    waiting.length = 0;
    await Promise.allSettled(workers);
    await client.send(new sdk.AbortMultipartUploadCommand(upload)).catch(() => {});
    throw error;
  }
}

export function copyObject(bucket: Bucket, from: string, to: string, headers?: FileHeaders): Promise<void> {
  return bucket.attempt(`copy ${JSON.stringify(from)}`, async (connection) => {
    const [source, target] = [bucket.locate(from), bucket.locate(to)];
    const byteSize = (await statObject(bucket, from))?.byteSize;
    if (byteSize === undefined) throw fileNotFound(bucket, from);
    const folder = source.Bucket.startsWith("arn:") ? `${source.Bucket}/object` : source.Bucket;
    const copy = { target, CopySource: `${folder}/${encodeKey(source.Key)}`, byteSize, headers };
    const method = byteSize > copyPartSize(bucket, byteSize) ? copyInParts : copyWhole;
    try {
      await withAclIfTaken(bucket, () => method(bucket, connection, copy));
    } catch (error) {
      if (nameOf(error) === "NoSuchKey") throw fileNotFound(bucket, from);
      if (statusOf(error) !== 501) throw error;
      // Ceph cannot copy an encrypted object.
      await putObject(bucket, { key: to, body: await getObject(bucket, from), options: { ...headers, byteSize } });
    }
  });
}
