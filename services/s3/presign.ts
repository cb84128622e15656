import type { GetObjectCommand, PutObjectCommand, UploadPartCommand } from "@aws-sdk/client-s3";
import type { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { missingPackage } from "../../src/contracts/errors.ts";
import { checkLifetime } from "../shared/settings.ts";
import type { Bucket, Connection } from "./bucket.ts";

type Signing = NonNullable<Parameters<typeof getSignedUrl>[2]> & { expiresIn: number };

let presigner: { getSignedUrl: typeof getSignedUrl } | undefined;

/** The URL that stands for a command. Signing sends no request. */
export async function presign(
  bucket: Bucket,
  { client }: Connection,
  command: GetObjectCommand | PutObjectCommand | UploadPartCommand,
  signing: Signing,
): Promise<string> {
  const expiresIn = Math.ceil(signing.expiresIn);
  checkLifetime(bucket, expiresIn, 7);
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
