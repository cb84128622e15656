import type { Size } from "../../src/contracts/size.ts";
import type { Patience } from "../shared/calls.ts";

/** The options of `azure`. Give `connectionString`, or `accountName` with `accountKey` or `credential`. */
export interface AzureOptions extends Patience {
  container: string | undefined;
  /** A folder of the container that holds all the files. */
  prefix?: string | undefined;
  connectionString?: string | undefined;
  accountName?: string | undefined;
  accountKey?: string | undefined;
  /** A credential of `@azure/identity`, such as a managed identity. URLs are then signed with a user delegation key. */
  credential?: { getToken(...args: never[]): Promise<unknown> } | undefined;
  /** The account's address. `https://<accountName>.blob.core.windows.net` by default. */
  endpoint?: string | undefined;
  /** The `Cache-Control` that files are stored with. */
  cacheControl?: string | undefined;
  /** Gives permanent URLs. The container's anonymous access level must be `blob`. */
  public?: boolean | undefined;
  /** With `public`: a CDN or domain that serves the container. */
  host?: string | undefined;
  /** Larger files go in blocks of this size. 8 MB by default. */
  partSize?: Size | undefined;
  /** How many blocks of one file are sent at once. 4 by default. */
  concurrency?: number | undefined;
}
