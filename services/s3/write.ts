import { randomUUID } from "node:crypto";
import type { CompletedPart } from "@aws-sdk/client-s3";
import { md5, type Upload, withBody } from "../shared/body.ts";
import { keyTaken } from "../shared/failures.ts";
import { type PartedUpload, uploadInParts } from "../shared/parts.ts";
import { type Bucket, type Connection, MAX_PARTS, type ObjectParameters } from "./bucket.ts";
import { isMissing, nameOf, statusOf } from "./failures.ts";
import { headObject } from "./read.ts";

const WRITE_ID = "write-id";

/** Runs `create` once more without the ACL that `public` implies, if the bucket turns out to refuse ACLs. */
export async function withAclIfTaken<T>(bucket: Bucket, create: () => Promise<T>): Promise<T> {
  try {
    return await create();
  } catch (error) {
    if (!bucket.settings.impliesAcl || nameOf(error) !== "AccessControlListNotSupported") throw error;
    bucket.takesAcls = false;
    return create();
  }
}

function partedUpload(
  bucket: Bucket,
  { sdk, client }: Connection,
  upload: Upload,
): PartedUpload<string, CompletedPart> {
  const { key, options } = upload;
  const object = bucket.locate(key);
  // When an answer is lost, the SDK's retry meets the object that the first attempt made. This tells it from another's.
  const writeId = randomUUID();

  function parameters(isMarked: boolean | undefined): ObjectParameters {
    const described = bucket.describe(options);
    return isMarked ? { ...described, Metadata: { ...described.Metadata, [WRITE_ID]: writeId } } : described;
  }

  async function refuseIfTaken(): Promise<void> {
    if (options.exclusive && (await headObject(bucket, key))) throw keyTaken(bucket, key);
  }

  async function publish(send: (IfNoneMatch: string | undefined) => Promise<unknown>): Promise<void> {
    const isConditional = options.exclusive && bucket.takesConditions;
    if (!isConditional) await refuseIfTaken();
    try {
      await send(isConditional ? "*" : undefined);
      bucket.isKnownToExist = true;
    } catch (error) {
      if (isConditional && statusOf(error) === 501) {
        await refuseIfTaken();
        await send(undefined);
        bucket.takesConditions = false;
        return;
      }
      const isTaken = statusOf(error) === 412 || nameOf(error) === "ConditionalRequestConflict";
      const wasRetried = ((error as { $metadata?: { attempts?: number } }).$metadata?.attempts ?? 1) > 1;
      if (wasRetried && (isTaken || isMissing(error))) {
        if ((await headObject(bucket, key))?.Metadata?.[WRITE_ID] === writeId) return;
      }
      throw isTaken ? keyTaken(bucket, key) : error;
    }
  }

  return {
    whole(Body) {
      const content = { ...object, Body, ContentMD5: options.checksum ?? md5(Body) };
      return publish((IfNoneMatch) =>
        withAclIfTaken(bucket, () =>
          client.send(new sdk.PutObjectCommand({ ...parameters(options.exclusive), ...content, IfNoneMatch })),
        ),
      );
    },
    async begin() {
      await refuseIfTaken();
      const { UploadId } = await withAclIfTaken(bucket, () =>
        client.send(new sdk.CreateMultipartUploadCommand({ ...parameters(true), ...object })),
      );
      return String(UploadId);
    },
    async send(UploadId, { number: PartNumber, bytes: Body }) {
      const part = { ...object, UploadId, PartNumber, Body, ContentMD5: md5(Body) };
      const { ETag } = await client.send(new sdk.UploadPartCommand(part));
      return { PartNumber, ETag };
    },
    async finish(UploadId, Parts) {
      // Some compatible services heed the condition on a PUT and ignore it here.
      if (bucket.takesConditions) await refuseIfTaken();
      const whole = { ...object, UploadId, MultipartUpload: { Parts } };
      await publish((IfNoneMatch) => client.send(new sdk.CompleteMultipartUploadCommand({ ...whole, IfNoneMatch })));
    },
    async abort(UploadId) {
      await client.send(new sdk.AbortMultipartUploadCommand({ ...object, UploadId }));
    },
  };
}

export function putObject(bucket: Bucket, upload: Upload): Promise<void> {
  const { key, body, options } = upload;
  const { partSize, concurrency } = bucket.settings;
  const byteSize = body instanceof Uint8Array ? body.byteLength : options.byteSize;
  const plan = { partSize, concurrency, maxParts: MAX_PARTS, byteSize };
  return withBody(bucket, upload, (chunks) =>
    bucket.attempt(`store ${JSON.stringify(key)}`, (connection) =>
      uploadInParts(chunks, plan, partedUpload(bucket, connection, upload)),
    ),
  );
}

export function deleteObject(bucket: Bucket, key: string): Promise<void> {
  return bucket.attempt(`delete ${JSON.stringify(key)}`, async ({ sdk, client }) => {
    await client.send(new sdk.DeleteObjectCommand(bucket.locate(key))).catch((error) => {
      if (!isMissing(error)) throw error;
    });
  });
}
