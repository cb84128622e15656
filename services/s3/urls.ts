import type { Service, ServiceUrlOptions } from "../../src/contracts/service.ts";
import { encodeKey } from "../shared/keys.ts";
import type { Bucket } from "./bucket.ts";
import { presign } from "./presign.ts";

function signedUrl(bucket: Bucket, key: string, options: ServiceUrlOptions): Promise<string> {
  const { contentType, contentDisposition, expiresIn, signedAt } = options;
  return bucket.attempt(`sign a URL for ${JSON.stringify(key)}`, (connection) => {
    const command = new connection.sdk.GetObjectCommand({
      ...bucket.locate(key),
      ResponseContentType: contentType,
      ResponseContentDisposition: contentDisposition,
    });
    return presign(bucket, connection, command, { expiresIn, signingDate: signedAt });
  });
}

/** Only the SDK knows the address of a bucket, and it tells by signing a URL in it. */
async function addressOf(bucket: Bucket): Promise<string> {
  const url = await bucket.attempt("find its bucket's address", (connection) => {
    const command = new connection.sdk.GetObjectCommand({ Bucket: bucket.bucketName, Key: "_" });
    return presign(bucket, connection, command, { expiresIn: 1 });
  });
  return url.slice(0, url.indexOf("/_?"));
}

export function urlsOf(bucket: Bucket): NonNullable<Service["url"]> {
  if (!bucket.settings.isPublic) return (key, options) => signedUrl(bucket, key, options);
  let base = bucket.settings.host;
  return async (key) => {
    base ??= await addressOf(bucket);
    return `${base}/${encodeKey(bucket.locate(key).Key)}`;
  };
}
