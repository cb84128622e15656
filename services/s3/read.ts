import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import type { HeadObjectCommandOutput } from "@aws-sdk/client-s3";
import type { ByteRange, FileInfo } from "../../src/contracts/service.ts";
import { checkedDownload, emptyDownload } from "../shared/download.ts";
import { fileNotFound } from "../shared/failures.ts";
import { keyProblem } from "../shared/keys.ts";
import { checkRange, rangeHeader } from "../shared/ranges.ts";
import type { Bucket, Connection } from "./bucket.ts";
import { isMissing, statusOf } from "./failures.ts";

export function getObject(bucket: Bucket, key: string, range?: ByteRange): Promise<Readable> {
  return bucket.attempt(`read ${JSON.stringify(key)}`, async ({ sdk, client }) => {
    checkRange(range);
    try {
      const object = await client.send(new sdk.GetObjectCommand({ ...bucket.locate(key), Range: rangeHeader(range) }));
      const source = object.Body as IncomingMessage;
      // From here on, silence may be the reader's pause. The download times the server's alone.
      if (!source.complete) source.socket?.setTimeout(0);
      return checkedDownload(bucket, { key, source, length: object.ContentLength, timeout: bucket.settings.timeout });
    } catch (error) {
      if (statusOf(error) === 416) return emptyDownload();
      throw isMissing(error) ? fileNotFound(bucket, key) : error;
    }
  });
}

/** A HEAD answers a missing bucket as it does a missing key, so the first miss asks which it is. */
async function confirmBucket(bucket: Bucket, { sdk, client }: Connection): Promise<void> {
  if (bucket.isKnownToExist) return;
  const probe = { Bucket: bucket.bucketName, Prefix: bucket.settings.prefix, MaxKeys: 1 };
  await client.send(new sdk.ListObjectsV2Command(probe)).catch((error) => {
    if (statusOf(error) !== 403) throw error;
  });
  bucket.isKnownToExist = true;
}

export function headObject(bucket: Bucket, key: string): Promise<HeadObjectCommandOutput | null> {
  return bucket.attempt(`look up ${JSON.stringify(key)}`, async (connection) => {
    try {
      return await connection.client.send(new connection.sdk.HeadObjectCommand(bucket.locate(key)));
    } catch (error) {
      if (!isMissing(error)) throw error;
      await confirmBucket(bucket, connection);
      return null;
    }
  });
}

export async function statObject(bucket: Bucket, key: string): Promise<FileInfo | null> {
  const head = await headObject(bucket, key);
  return head && { key, byteSize: head.ContentLength ?? 0, modifiedAt: head.LastModified ?? new Date() };
}

/** Leaves out objects that no key names, such as the folder markers that consoles make. */
export async function* listObjects(bucket: Bucket, prefix: string): AsyncGenerator<FileInfo> {
  const folder = bucket.settings.prefix;
  let token: string | undefined;
  do {
    const input = { Bucket: bucket.bucketName, Prefix: folder + prefix, ContinuationToken: token };
    const page = await bucket.attempt("list its files", ({ sdk, client }) =>
      client.send(new sdk.ListObjectsV2Command(input)),
    );
    for (const { Key = "", Size = 0, LastModified = new Date() } of page.Contents ?? []) {
      const key = Key.slice(folder.length);
      if (!keyProblem(key)) yield { key, byteSize: Size, modifiedAt: LastModified };
    }
    token = page.IsTruncated ? page.NextContinuationToken : undefined;
  } while (token);
}
