import type { PutObjectCommandInput } from "@aws-sdk/client-s3";
import type { PresignedPostOptions } from "@aws-sdk/s3-presigned-post";
import { missingPackage } from "../../src/contracts/errors.ts";
import type { SignedPost, SignedPut, SignPostOptions, SignPutOptions } from "../../src/contracts/service.ts";
import { invalidKey } from "../shared/keys.ts";
import type { Bucket, Connection } from "./bucket.ts";
import { presign } from "./presign.ts";

const OBJECT_HEADERS = /^(content-(?!length)|cache-control$|expires$|x-amz-(?!user-agent))/;

/** `content-md5` as `Content-MD5`. Amazon's own headers are known in lower case. */
function spell(header: string): string {
  return header.startsWith("x-amz-") ? header : header.replace(/\bmd5|\b[a-z]/g, (start) => start.toUpperCase());
}

/**
 * Signs every header that the SDK makes of the parameters. Left alone, it would move some to the query, where
 * compatible services ignore them, and leave the type and the cache control unsigned.
 */
async function presignPut(
  bucket: Bucket,
  connection: Connection,
  input: PutObjectCommandInput,
  expiresIn: number,
): Promise<SignedPut> {
  const command = new connection.sdk.PutObjectCommand(input);
  const headers: Record<string, string> = {};
  const signed = new Set<string>();
  command.middlewareStack.add(
    (next) => (call) => {
      for (const [name, value] of Object.entries((call.request as { headers: Record<string, string> }).headers)) {
        const header = name.toLowerCase();
        if (!OBJECT_HEADERS.test(header)) continue;
        signed.add(header);
        headers[spell(header)] = value;
      }
      return next(call);
    },
    { step: "build", priority: "low" },
  );
  const signing = { expiresIn, signableHeaders: signed, unhoistableHeaders: signed };
  return { url: await presign(bucket, connection, command, signing), headers };
}

export function signPut(bucket: Bucket, key: string, options: SignPutOptions): Promise<SignedPut> {
  return bucket.attempt(`sign an upload of ${JSON.stringify(key)}`, (connection) => {
    const pinned = { ...bucket.locate(key), ContentLength: options.byteSize, ContentMD5: options.checksum };
    return presignPut(bucket, connection, { ...bucket.describe(options, options.sdk), ...pinned }, options.expiresIn);
  });
}

function taggingXml(query: string): string {
  const text = (value: string): string => value.replace(/[<>&]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  const tags = [...new URLSearchParams(query)].map(
    ([name, value]) => `<Tag><Key>${text(name)}</Key><Value>${text(value)}</Value></Tag>`,
  );
  return `<Tagging><TagSet>${tags.join("")}</TagSet></Tagging>`;
}

/** A form names its fields as a PUT does its headers, but for two. */
function fieldsOf({ "x-amz-acl": acl, "x-amz-tagging": tags, ...rest }: SignedPut["headers"]): Record<string, string> {
  return { ...rest, ...(acl && { acl }), ...(tags && { tagging: taggingXml(tags) }) };
}

export function signPost(bucket: Bucket, key: string, options: SignPostOptions): Promise<SignedPost> {
  return bucket.attempt(`sign a form for ${JSON.stringify(key)}`, async (connection) => {
    const object = bucket.locate(key);
    if (/\$\{filename\}/.test(key)) throw invalidKey(bucket, key, "S3 would put the sender's own file name in it");
    const { createPresignedPost } = await loadFormSigner(bucket.name);
    const { Fields, Conditions = [], ...sdk } = (options.sdk ?? {}) as Partial<PresignedPostOptions>;
    const { headers } = await presignPut(bucket, connection, { ...bucket.describe(options, sdk), ...object }, 1);
    return createPresignedPost(connection.client, {
      ...object,
      Expires: options.expiresIn,
      Fields: { ...Fields, ...fieldsOf(headers) },
      Conditions: [...Conditions, ["content-length-range", options.minSize, options.maxSize]],
    });
  });
}

async function loadFormSigner(service: string): Promise<typeof import("@aws-sdk/s3-presigned-post")> {
  try {
    return await import(/* turbopackOptional: true */ "@aws-sdk/s3-presigned-post");
  } catch (cause) {
    throw missingPackage(`The service "${service}"`, ["@aws-sdk/s3-presigned-post"], cause);
  }
}
