import type { Service } from "../../src/contracts/service.ts";
import { Bucket } from "./bucket.ts";
import { copyObject } from "./copy.ts";
import { signPost, signPut } from "./direct-uploads.ts";
import { multipartOf } from "./multipart.ts";
import { type S3Options, settingsOf } from "./options.ts";
import { getObject, listObjects, statObject } from "./read.ts";
import { urlsOf } from "./urls.ts";
import { deleteObject, putObject } from "./write.ts";

export type { S3Options };

/** Keeps files in Amazon S3, or with `endpoint` in a compatible service. Loads the SDK on first use. */
export function s3(options: S3Options): Service {
  const bucket = new Bucket(settingsOf(options));
  return {
    bind({ name }) {
      bucket.name = name;
    },
    put: (key, body, options = {}) => putObject(bucket, { key, body, options }),
    get: (key, range) => getObject(bucket, key, range),
    delete: (key) => deleteObject(bucket, key),
    stat: (key) => statObject(bucket, key),
    list: (prefix = "") => listObjects(bucket, prefix),
    copy: (from, to, headers) => copyObject(bucket, from, to, headers),
    url: urlsOf(bucket),
    public: bucket.settings.isPublic,
    signPut: (key, options) => signPut(bucket, key, options),
    pinsChecksum: true,
    signPost: (key, options) => signPost(bucket, key, options),
    multipart: multipartOf(bucket),
    close: () => bucket.close(),
  };
}
