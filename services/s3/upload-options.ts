import { StorageError } from "../../src/contracts/errors.ts";

/** Parameters of the SDK's `PutObject`, in its spelling or in camel case (`cacheControl`, `sseKmsKeyId`). */
export interface S3UploadOptions {
  /** `"AES256"` or `"aws:kms"`. */
  ServerSideEncryption?: string | undefined;
  SSEKMSKeyId?: string | undefined;
  CacheControl?: string | undefined;
  StorageClass?: string | undefined;
  /** A canned ACL. `undefined` sends none, even for a `public` service. */
  ACL?: string | undefined;
  Metadata?: Record<string, string> | undefined;
  /** Tags as a query string: `"team=shop&keep=1"`. */
  Tagging?: string | undefined;
  [parameter: string]: unknown;
}

const NAMES = [
  "ACL",
  "BucketKeyEnabled",
  "CacheControl",
  "ContentDisposition",
  "ContentLanguage",
  "Expires",
  "GrantFullControl",
  "GrantRead",
  "GrantReadACP",
  "GrantWriteACP",
  "Metadata",
  "ObjectLockLegalHoldStatus",
  "ObjectLockMode",
  "ObjectLockRetainUntilDate",
  "SSEKMSEncryptionContext",
  "SSEKMSKeyId",
  "ServerSideEncryption",
  "StorageClass",
  "Tagging",
  "WebsiteRedirectLocation",
];

const BY_LOWER_CASE = new Map(NAMES.map((name) => [name.toLowerCase(), name]));

/** The same options, with those that are known in the SDK's spelling. */
export function respell(options: Record<string, unknown> | undefined): Record<string, unknown> {
  const entries = Object.entries(options ?? {});
  return Object.fromEntries(
    entries.map(([name, value]) => [BY_LOWER_CASE.get(name.replaceAll("_", "").toLowerCase()) ?? name, value]),
  );
}

/** The SDK drops a parameter that it does not know, and a misspelt one would leave files unencrypted. */
export function uploadParameters(options: S3UploadOptions | undefined): Record<string, unknown> {
  const parameters = respell(options);
  const unknown = Object.keys(parameters).find((name) => !NAMES.includes(name));
  if (unknown) {
    throw new StorageError("INVALID_CONFIG", `s3(): upload.${unknown} is not supported. Use: ${NAMES.join(", ")}.`);
  }
  if (parameters.SSEKMSKeyId) parameters.ServerSideEncryption ??= "aws:kms";
  return parameters;
}
