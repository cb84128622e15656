import type { GetObjectCommand, PutObjectCommand, UploadPartCommand } from "@aws-sdk/client-s3";
import type { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { missingPackage, StorageError } from "../../src/contracts/errors.ts";
import type { Bucket, Connection } from "./bucket.ts";

type Signing = NonNullable<Parameters<typeof getSignedUrl>[2]> & { expiresIn: number };

const WEEK = 7 * 24 * 60 * 60;

let presigner: { getSignedUrl: typeof getSignedUrl } | undefined;

/** The URL that stands for a command. Signing sends no request. */
export async function presign(
  bucket: Bucket,
  { client }: Connection,
  command: GetObjectCommand | PutObjectCommand | UploadPartCommand,
  signing: Signing,
): Promise<string> {
  const expiresIn = Math.ceil(signing.expiresIn);
  if (!(expiresIn > 0 && expiresIn <= WEEK)) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      `The service "${bucket.name}" cannot sign a URL for ${signing.expiresIn} s: S3 allows 1 to ${WEEK} s (7 days). For longer, use the blob's url().`,
    );
  }
  presigner ??= await loadPresigner(bucket.name);
  return presigner.getSignedUrl(client, command as GetObjectCommand, { ...signing, expiresIn });
}

async function loadPresigner(service: string): Promise<typeof import("@aws-sdk/s3-request-presigner")> {
  try {
    return await import(/* turbopackOptional: true */ "@aws-sdk/s3-request-presigner");
  } catch (cause) {
    throw missingPackage(`The service "${service}"`, ["@aws-sdk/s3-request-presigner"], cause);
  }
}
