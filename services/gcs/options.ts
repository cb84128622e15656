import type { Size } from "../../src/contracts/size.ts";
import type { Patience } from "../shared/calls.ts";

/** The options of `gcs`. Without `keyFilename`, `credentials` or `authClient`, Application Default Credentials apply. */
export interface GcsOptions extends Patience {
  bucket: string | undefined;
  /** A folder of the bucket that holds all the files. */
  prefix?: string | undefined;
  /** The path of a service account's JSON key file. */
  keyFilename?: string | undefined;
  /** The parsed contents of such a file. */
  credentials?: object | undefined;
  projectId?: string | undefined;
  /** Signs through the IAM API instead of with a private key, at the cost of one request a signature. */
  iam?: boolean | undefined;
  /** The service account that signs under `iam`. By default, the one of the credentials. */
  gsaEmail?: string | undefined;
  /** The `Cache-Control` that files are stored with, direct uploads too. */
  cacheControl?: string | undefined;
  /** Gives permanent URLs. The bucket must let `allUsers` read its objects. */
  public?: boolean | undefined;
  /** With `public`: a CDN or domain that serves the bucket. */
  host?: string | undefined;
  /** Larger files go in chunks of this size, rounded up to a multiple of 256 KB. 8 MB by default. */
  partSize?: Size | undefined;
  /** The SDK's option: another address of the API. It gets no credentials unless `useAuthWithCustomEndpoint` is set. */
  apiEndpoint?: string | undefined;
  useAuthWithCustomEndpoint?: boolean | undefined;
  /** The SDK's option: a client of google-auth-library. */
  authClient?: object | undefined;
  /** The SDK's option: settings for the client that it makes from the credentials. */
  clientOptions?: object | undefined;
  universeDomain?: string | undefined;
}
