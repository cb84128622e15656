import { StorageError } from "../../src/contracts/errors.ts";
import type { Multipart, UnfinishedUpload, UploadedPart } from "../../src/contracts/service.ts";
import { keyProblem } from "../shared/keys.ts";
import { type Bucket, type Connection, MAX_PARTS } from "./bucket.ts";
import { isMissing, statusOf } from "./failures.ts";
import { presign } from "./presign.ts";
import { withAclIfTaken } from "./write.ts";

function unknownUpload(bucket: Bucket, key: string): StorageError {
  return new StorageError(
    "FILE_NOT_FOUND",
    `The service "${bucket.name}" has no such upload of ${JSON.stringify(key)}: it was completed or aborted. Start a new one.`,
  );
}

function checkPartNumbers(bucket: Bucket, numbers: readonly number[]): void {
  const isRight = (number: number): boolean => Number.isInteger(number) && number >= 1 && number <= MAX_PARTS;
  if (numbers.length > 0 && numbers.every(isRight) && new Set(numbers).size === numbers.length) return;
  throw new StorageError(
    "UPLOAD_REJECTED",
    `The service "${bucket.name}" needs at least one part, each with a number of its own from 1 to ${MAX_PARTS}.`,
  );
}

async function* listUnfinished(bucket: Bucket): AsyncGenerator<UnfinishedUpload> {
  const { prefix } = bucket.settings;
  let markers = {};
  for (let isTruncated = true; isTruncated; ) {
    const page = await bucket.attempt("list its unfinished uploads", ({ sdk, client }) =>
      client.send(new sdk.ListMultipartUploadsCommand({ Bucket: bucket.bucketName, Prefix: prefix, ...markers })),
    );
    for (const { Key = "", UploadId = "", Initiated = new Date() } of page.Uploads ?? []) {
      const key = Key.slice(prefix.length);
      if (!keyProblem(key)) yield { key, uploadId: UploadId, startedAt: Initiated };
    }
    markers = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
    isTruncated = Boolean(page.IsTruncated && page.NextKeyMarker);
  }
}

export function multipartOf(bucket: Bucket): Multipart {
  function onUpload<T>(verb: string, key: string, work: (connection: Connection) => Promise<T>): Promise<T> {
    return bucket.attempt(`${verb} the upload of ${JSON.stringify(key)}`, work);
  }

  /** Without an id, each of these requests would be one on the file itself, and an abort would delete it. */
  function locate(key: string, UploadId: string): { Bucket: string; Key: string; UploadId: string } {
    if (typeof UploadId !== "string" || UploadId === "") throw unknownUpload(bucket, key);
    return { ...bucket.locate(key), UploadId };
  }

  function listParts(key: string, uploadId: string): Promise<UploadedPart[]> {
    return onUpload("list the parts of", key, async ({ sdk, client }) => {
      const parts: UploadedPart[] = [];
      let PartNumberMarker: string | undefined;
      do {
        const command = new sdk.ListPartsCommand({ ...locate(key, uploadId), PartNumberMarker });
        const page = await client.send(command).catch((error) => {
          throw isMissing(error) ? unknownUpload(bucket, key) : error;
        });
        for (const { PartNumber = 0, Size = 0, ETag = "" } of page.Parts ?? []) {
          parts.push({ number: PartNumber, byteSize: Size, etag: ETag });
        }
        PartNumberMarker = page.IsTruncated ? page.NextPartNumberMarker : undefined;
      } while (PartNumberMarker);
      return parts;
    });
  }

  return {
    create: (key, options) =>
      onUpload("start", key, ({ sdk, client }) =>
        withAclIfTaken(bucket, async () => {
          const input = { ...bucket.describe(options, options?.sdk), ...bucket.locate(key) };
          return String((await client.send(new sdk.CreateMultipartUploadCommand(input))).UploadId);
        }),
      ),

    signPart: (key, uploadId, PartNumber, { expiresIn, byteSize, sdk }) =>
      onUpload("sign a part of", key, (connection) => {
        checkPartNumbers(bucket, [PartNumber]);
        const input = { ...sdk, ...locate(key, uploadId), PartNumber, ContentLength: byteSize };
        return presign(bucket, connection, new connection.sdk.UploadPartCommand(input), { expiresIn });
      }),

    listParts,

    complete: (key, uploadId, parts) =>
      onUpload("complete", key, async ({ sdk, client }) => {
        checkPartNumbers(
          bucket,
          parts.map(({ number }) => number),
        );
        const Parts = parts
          .toSorted((a, b) => a.number - b.number)
          .map(({ number, etag }) => ({ PartNumber: number, ETag: `"${String(etag).replaceAll('"', "")}"` }));
        try {
          await client.send(
            new sdk.CompleteMultipartUploadCommand({ ...locate(key, uploadId), MultipartUpload: { Parts } }),
          );
        } catch (error) {
          if (isMissing(error)) throw unknownUpload(bucket, key);
          // Ceph answers an unknown upload with a 500 here, and truly when asked for its parts.
          if (statusOf(error) === 500) await listParts(key, uploadId);
          throw error;
        }
      }),

    abort: (key, uploadId) =>
      onUpload("abort", key, async ({ sdk, client }) => {
        if (!uploadId) return;
        await client.send(new sdk.AbortMultipartUploadCommand(locate(key, uploadId))).catch((error) => {
          if (!isMissing(error)) throw error;
        });
      }),

    listUnfinished: () => listUnfinished(bucket),
  };
}
