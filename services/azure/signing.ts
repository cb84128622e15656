import type { BlobSASSignatureValues, StorageSharedKeyCredential, UserDelegationKey } from "@azure/storage-blob";
import type { Service } from "../../src/contracts/service.ts";
import { onFirstUse } from "../shared/calls.ts";
import { checkKey, encodeKey } from "../shared/keys.ts";
import { checkLifetime, publicHost } from "../shared/settings.ts";
import type { Connection } from "./connection.ts";

/** Fixed, so that a newer SDK does not sign in a form that an older server rejects. */
const SAS_VERSION = "2020-12-06";
const DAY = 86_400_000;
const CLOCK_DRIFT = 900_000;
/** A user delegation key lasts a week at most, and one is used for a day. */
const DELEGATED_DAYS = 5;

/** One key a day, over the same period in every process. */
function delegationKeys({ call, open }: Connection): () => Promise<UserDelegationKey> {
  let current: { day: number; key: () => Promise<UserDelegationKey> } | undefined;
  return () => {
    const day = Math.floor(Date.now() / DAY) * DAY;
    if (current?.day !== day) {
      const [start, end] = [new Date(day - CLOCK_DRIFT), new Date(day + (DELEGATED_DAYS + 1) * DAY)];
      const key = onFirstUse(async () => {
        const { account } = await open();
        return call("get a key to sign URLs", ({ signal }) =>
          account.getUserDelegationKey(start, end, { abortSignal: signal }),
        );
      });
      current = { day, key };
    }
    return current.key();
  };
}

/** Shared access signatures. A connection string that holds one itself, and no key, cannot make any. */
export function signing(connection: Connection): Pick<Service, "url" | "signPut"> {
  const { self, options, prefix, open } = connection;
  const host = publicHost(self, options);
  const delegationKey = options.credential && !options.connectionString ? delegationKeys(connection) : undefined;

  async function plainUrl(key: string): Promise<string> {
    await connection.blob(key);
    return `${(await open()).container.url.split("?")[0]}/${encodeKey(prefix + key)}`;
  }

  async function signedUrl(
    key: string,
    permissions: string,
    { expiresIn, signedAt = new Date() }: { expiresIn: number; signedAt?: Date | undefined },
    values: Partial<BlobSASSignatureValues> = {},
  ): Promise<string> {
    if (delegationKey) checkLifetime(self, expiresIn, DELEGATED_DAYS);
    const url = await plainUrl(key);
    const { sdk, account, container } = await open();
    const grant = {
      version: SAS_VERSION,
      ...values,
      containerName: container.containerName,
      blobName: prefix + key,
      permissions: sdk.BlobSASPermissions.parse(permissions),
      expiresOn: new Date(signedAt.getTime() + expiresIn * 1000),
      protocol: url.startsWith("https:") ? sdk.SASProtocol.Https : undefined,
    };
    const query = delegationKey
      ? sdk.generateBlobSASQueryParameters(grant, await delegationKey(), String(options.accountName))
      : sdk.generateBlobSASQueryParameters(grant, account.credential as StorageSharedKeyCredential);
    return `${url}?${query}`;
  }

  const publicUrl = async (key: string): Promise<string> =>
    host ? `${host}/${encodeKey(prefix + checkKey(self, key))}` : plainUrl(key);

  if (/SharedAccessSignature=/i.test(options.connectionString ?? "")) return options.public ? { url: publicUrl } : {};

  return {
    url: options.public
      ? publicUrl
      : (key, { contentType, contentDisposition, ...period }) =>
          signedUrl(key, "r", period, {
            contentType,
            contentDisposition,
          }),

    async signPut(key, grant) {
      return {
        // The signature pins no header, but with "create" alone the URL cannot replace what it has stored.
        url: await signedUrl(key, "c", grant, grant.sdk),
        headers: {
          "Content-Type": grant.contentType,
          "Content-MD5": grant.checksum,
          "x-ms-blob-type": "BlockBlob",
          ...(grant.contentDisposition && {
            "x-ms-blob-content-disposition": grant.contentDisposition,
          }),
          ...(options.cacheControl && { "x-ms-blob-cache-control": options.cacheControl }),
        },
      };
    },
  };
}
