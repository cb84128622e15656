import type { Size } from "../../src/contracts/size.ts";
import type { Patience } from "../shared/calls.ts";

/** The options of `swift`. */
export interface SwiftOptions extends Patience {
  container: string | undefined;
  /** A folder of the container that holds all the files. */
  prefix?: string | undefined;
  /** Where to sign in. With an `apiKey` it may be left out, and is then Rackspace's. */
  authUrl?: string | undefined;
  /** How to sign in. By default an `authUrl` with `/v3` means Keystone, one with `/v2.0` Rackspace, any other v1. */
  auth?: "v1" | "keystone" | "rackspace" | undefined;
  username?: string | undefined;
  /** The Keystone password, or the key of v1. */
  password?: string | undefined;
  /** The Rackspace API key. */
  apiKey?: string | undefined;
  /** The name of the Keystone project. */
  project?: string | undefined;
  /** The id of the Keystone project, in place of its name. */
  projectId?: string | undefined;
  /** The user's Keystone domain. `Default` by default. */
  domain?: string | undefined;
  /** The project's domain, where it is not the user's. */
  projectDomain?: string | undefined;
  /** A Keystone application credential, in place of user, password and project. */
  applicationCredential?: { id: string | undefined; secret: string | undefined } | undefined;
  /** The region to take from the catalog. Needed where there are several and the account has no default. */
  region?: string | undefined;
  /** Reaches the store by its internal address (Rackspace's ServiceNet). URLs keep the public one. */
  internal?: boolean | undefined;
  /** The account's address, in place of the one that sign-in gives. */
  storageUrl?: string | undefined;
  /** The `Temp-URL-Key` of the account or container. Without it, files are served and uploaded through the application. */
  tempUrlKey?: string | undefined;
  /** `sha1` by default, the only one that older servers know. */
  tempUrlDigest?: "sha1" | "sha256" | "sha512" | undefined;
  /** Gives permanent URLs. The container must be readable by all (`.r:*`), or `host` must serve it. */
  public?: boolean | undefined;
  /** With `public`: a CDN or domain that serves the container. */
  host?: string | undefined;
  /** Where the segments of large files lie. `<container>_segments` by default; it is created when first needed. */
  segmentContainer?: string | undefined;
  /** Larger files go in segments of this size. 8 MB by default. */
  partSize?: Size | undefined;
  /** How many segments of one file are sent at once. 4 by default. */
  concurrency?: number | undefined;
}
