import { messageOf, type StorageError } from "../../src/contracts/errors.ts";
import { type Failure, type Identity, serviceFailure } from "../shared/failures.ts";

/** S3's own code for an error, such as `NoSuchKey`. */
export function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : "";
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | null)?.$metadata?.httpStatusCode;
}

/** Whether the key or the upload is unknown. The answer to a HEAD has no body, so there it may be the bucket. */
export function isMissing(error: unknown): boolean {
  return statusOf(error) === 404 && nameOf(error) !== "NoSuchBucket";
}

function diagnose(cause: unknown, bucket: string | undefined): Pick<Failure, "code" | "advice"> {
  switch (nameOf(cause)) {
    case "NoSuchBucket":
    case "InvalidBucketName":
      return { code: "SERVICE_MISCONFIGURED", advice: `Create the bucket "${bucket}", or correct its name.` };
    case "PermanentRedirect":
    case "AuthorizationHeaderMalformed":
    case "IllegalLocationConstraintException":
      return { code: "SERVICE_MISCONFIGURED", advice: `Set region to that of the bucket "${bucket}".` };
    case "AccessControlListNotSupported":
      return { code: "SERVICE_MISCONFIGURED", advice: "Remove upload.ACL, and grant access by a bucket policy." };
    case "InvalidStorageClass":
    case "InvalidEncryptionAlgorithmError":
    case "KMS.NotFoundException":
      return { code: "SERVICE_MISCONFIGURED", advice: "Check its upload options." };
    case "CredentialsProviderError":
      return {
        code: "SERVICE_DENIED",
        advice: "Give it credentials, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.",
      };
    case "RequestTimeTooSkewed":
      return { code: "SERVICE_DENIED", advice: "Correct this machine's clock." };
    case "ExpiredToken":
    case "InvalidToken":
      return { code: "SERVICE_DENIED" };
    case "QuotaExceeded":
    case "XMinioStorageFull":
      return { code: "SERVICE_FULL" };
    case "RequestTimeout":
    case "IncompleteBody":
      return { code: "SERVICE_UNAVAILABLE" };
    case "BadDigest":
      return { code: "CHECKSUM_MISMATCH", advice: "The bytes changed on the way. Send the file again." };
    case "KeyTooLongError":
      return { code: "INVALID_KEY", advice: "With the prefix, a key may have 1,024 bytes." };
    case "InvalidPart":
    case "InvalidPartOrder":
    case "EntityTooSmall":
      return { code: "UPLOAD_REJECTED", advice: "Name each part by its ETag; all but the last need 5 MB or more." };
  }
  if (statusOf(cause) === 301 || /^Region (is missing|not accepted)/.test(messageOf(cause))) {
    return { code: "SERVICE_MISCONFIGURED", advice: `Set region to that of the bucket "${bucket}".` };
  }
  if (/credential object is not valid/.test(messageOf(cause))) {
    return { code: "SERVICE_DENIED", advice: "Give credentials both an accessKeyId and a secretAccessKey." };
  }
  return /Invalid URL/.test(messageOf(cause))
    ? { code: "SERVICE_MISCONFIGURED", advice: 'Give endpoint as a whole URL, such as "https://s3.example.com".' }
    : {};
}

/** The SDK words an answer without a message as "UnknownError", which hides the code that tells what happened. */
function withReason(cause: unknown): unknown {
  if (cause instanceof Error && /^Unknown(Error)?$/.test(cause.message)) {
    cause.message = /^(Unknown|\d+$)/.test(cause.name) ? "it answered with an error" : cause.name;
  }
  return cause;
}

export function s3Failure(service: Identity, bucket: string | undefined, action: string, cause: unknown): StorageError {
  const status = statusOf(cause);
  return serviceFailure(service, {
    action,
    cause: withReason(cause),
    status: status && status >= 300 ? status : undefined,
    ...diagnose(cause, bucket),
  });
}
