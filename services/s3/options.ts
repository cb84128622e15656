import { StorageError } from "../../src/contracts/errors.ts";
import { parseSize, type Size } from "../../src/contracts/size.ts";
import { folderPrefix } from "../shared/keys.ts";
import { publicHost } from "../shared/settings.ts";
import { type S3UploadOptions, uploadParameters } from "./upload-options.ts";

/** The options of `s3`. Any that are not listed here go to the SDK's `S3Client` as they are. */
export interface S3Options {
  /** May be `undefined` in an environment that never uses the service. */
  bucket: string | undefined;
  /** A folder in the bucket for all files. */
  prefix?: string | undefined;
  /** Anyone may read the files, so URLs are unsigned and permanent. */
  public?: boolean | undefined;
  /** With `public`: a CDN in front of the bucket's root, such as `https://cdn.example.com`. */
  host?: string | undefined;
  /** For every new object, direct uploads included. */
  upload?: S3UploadOptions | undefined;
  /** Seconds of silence after which a request fails. 30 by default. */
  timeout?: number | undefined;
  /** Further attempts after a timeout, a lost connection or a 5xx. 2 by default. */
  retries?: number | undefined;
  /** A larger file is sent in parts of this size. 8 MB by default, 5 MB at least. */
  partSize?: Size | undefined;
  /** Parts of one file in flight at once. 4 by default. */
  concurrency?: number | undefined;

  region?: string | (() => Promise<string>) | undefined;
  /** The address of a compatible service. */
  endpoint?: string | object | undefined;
  forcePathStyle?: boolean | (() => Promise<boolean | undefined>) | undefined;
  /** By default the SDK looks in the environment, the shared files and the machine's role. */
  credentials?: S3Credentials | (() => Promise<S3Credentials>) | undefined;
  [clientOption: string]: unknown;
}

interface S3Credentials {
  accessKeyId: string | undefined;
  secretAccessKey: string | undefined;
  sessionToken?: string | undefined;
}

/** The options, checked and with their defaults. */
export interface Settings {
  bucket: string | undefined;
  prefix: string;
  isPublic: boolean;
  host: string | undefined;
  upload: Record<string, unknown>;
  /** Whether files get `public-read` although `upload` does not say so. */
  impliesAcl: boolean;
  timeout: number;
  partSize: number;
  concurrency: number;
  client: Record<string, unknown>;
  secrets: (string | undefined)[];
}

const MIB = 1024 * 1024;

function demand(isRight: boolean, name: string, value: unknown, wanted: string): void {
  if (!isRight) throw new StorageError("INVALID_CONFIG", `s3(): ${name} is ${JSON.stringify(value)}. ${wanted}`);
}

/** Amazon's new buckets refuse ACLs and are opened by a policy; most compatible services go by the ACL. */
function goesByAcl(endpoint: unknown): boolean {
  return Boolean(endpoint) && !/\.amazonaws\.com\b/.test(String(endpoint));
}

export function settingsOf(options: S3Options): Settings {
  const {
    bucket,
    prefix,
    public: open,
    host,
    upload,
    timeout = 30,
    retries,
    partSize,
    concurrency = 4,
    ...client
  } = options ?? {};
  const partBytes = parseSize(partSize ?? 8 * MIB, "s3(): partSize");
  const isPublic = open === true;
  demand(open === undefined || typeof open === "boolean", "public", open, "Give true or false.");
  demand(timeout > 0 && timeout <= 86_400, "timeout", timeout, "Give seconds, above 0 and up to a day.");
  demand(Number.isInteger(retries ?? 0) && (retries ?? 0) >= 0, "retries", retries, "Give a whole number from 0.");
  demand(Number.isInteger(concurrency) && concurrency > 0, "concurrency", concurrency, "Give a whole number from 1.");
  demand(partBytes >= 5 * MIB && partBytes <= 1024 * MIB, "partSize", partSize, 'Give "5 MB" to "1 GB".');

  const parameters = uploadParameters(upload);
  const { credentials } = client;
  const keys = typeof credentials === "object" ? credentials : undefined;
  return {
    bucket,
    prefix: folderPrefix(prefix, "s3(): prefix"),
    isPublic,
    host: publicHost({ name: "s3", secrets: [] }, { host, public: isPublic }),
    upload: parameters,
    impliesAcl: isPublic && !("ACL" in parameters) && goesByAcl(client.endpoint),
    timeout,
    partSize: Math.floor(partBytes),
    concurrency,
    client: {
      ...Object.fromEntries(Object.entries(client).filter(([, value]) => value !== undefined)),
      // The SDK writes into this object.
      ...(keys && { credentials: { ...keys } }),
      ...(retries !== undefined && { maxAttempts: retries + 1 }),
    },
    secrets: [keys?.secretAccessKey, keys?.sessionToken],
  };
}
