import type { File, GetSignedUrlConfig, Storage } from "@google-cloud/storage";
import type { FileHeaders, Service } from "../../src/contracts/service.ts";
import { onFirstUse } from "../shared/calls.ts";
import { encodeKey } from "../shared/keys.ts";
import { checkLifetime, publicHost, required } from "../shared/settings.ts";
import type { Connection } from "./connection.ts";
import { storedHeaders } from "./upload.ts";

type Auth = Storage["authClient"];
type Signing = Required<Pick<Service, "url" | "signPut" | "signPost">>;

const MAX_DAYS = 7;

function present(values: Record<string, string | undefined>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).filter((entry): entry is [string, string] => Boolean(entry[1])));
}

/** The SDK reduces a signer's error to its message, so the first one is kept here and thrown in its place. */
function signerFor(auth: Auth, email: string, iamUrl: string | undefined, failures: unknown[]): Auth {
  async function sign(text: string): Promise<string> {
    if (!iamUrl) return auth.sign(text);
    const data = { payload: Buffer.from(text).toString("base64") };
    return (await auth.request<{ signedBlob: string }>({ method: "POST", url: iamUrl, data })).data.signedBlob;
  }
  return {
    getCredentials: async () => ({ client_email: email }),
    sign: (text: string) =>
      sign(text).catch((error) => {
        failures.push(error);
        throw error;
      }),
  } as unknown as Auth;
}

/** V4 URLs and POST policies, made by the SDK and signed with the private key or through IAM. */
export function signing(connection: Connection): Signing {
  const { self, options, call } = connection;
  const host = publicHost(self, options);
  const usesIam = options.iam ?? Boolean(options.gsaEmail);
  const accountEmail = onFirstUse(async () => {
    if (usesIam && options.gsaEmail) return options.gsaEmail;
    const { client_email } = await (await connection.bucket()).storage.authClient.getCredentials();
    return required(self, client_email, "service account to sign with (a key file, or iam and gsaEmail)");
  });

  async function sign<T>(key: string, expiresIn: number, work: (file: File) => Promise<T>): Promise<T> {
    checkLifetime(self, expiresIn, MAX_DAYS);
    const { storage, bucket, name } = await connection.file(key);
    return call(`sign a URL for ${JSON.stringify(key)}`, async () => {
      const email = await accountEmail();
      const iamUrl = `https://iamcredentials.${storage.universeDomain}/v1/projects/-/serviceAccounts/${email}:signBlob`;
      const failures: unknown[] = [];
      const authClient = signerFor(storage.authClient, email, usesIam ? iamUrl : undefined, failures);
      const signer: Storage = Object.create(storage, { authClient: { value: authClient } });
      return work(signer.bucket(bucket.name).file(name)).catch((error) => Promise.reject(failures[0] ?? error));
    });
  }

  /** The SDK refuses an end that has passed, which a caller who signs as of an earlier time may ask for. */
  function period(
    expiresIn: number,
    signedAt = new Date(),
  ): Pick<GetSignedUrlConfig, "accessibleAt" | "expires" | "queryParams"> {
    const seconds = Math.max(1, Math.ceil(expiresIn));
    const soon = Date.now() + 60_000;
    const start = Math.floor(signedAt.getTime() / 1000) * 1000;
    const end = start + seconds * 1000;
    if (end > soon) return { accessibleAt: start, expires: end };
    const accessibleAt = Math.max(start, soon - MAX_DAYS * 86_400_000 + 1000);
    const left = Math.max(1, Math.floor((end - accessibleAt) / 1000));
    return { accessibleAt, expires: soon, queryParams: { "X-Goog-Expires": String(left) } };
  }

  function uploadHeaders(headers: FileHeaders): Record<string, string> {
    const { contentType, contentDisposition, cacheControl } = storedHeaders(connection, headers);
    return present({
      "Content-Type": contentType,
      "Content-Disposition": contentDisposition,
      "Cache-Control": cacheControl,
    });
  }

  return {
    async url(key, { expiresIn, signedAt, contentType: responseType, contentDisposition: responseDisposition }) {
      if (options.public) {
        const { storage, bucket, name } = await connection.file(key);
        return `${host ?? `${storage.apiEndpoint}/${bucket.name}`}/${encodeKey(name)}`;
      }
      return sign(key, expiresIn, async (file) => {
        const request = { ...period(expiresIn, signedAt), responseType, responseDisposition };
        return (await file.getSignedUrl({ version: "v4", action: "read", ...request }))[0];
      });
    },

    signPut: (key, grant) =>
      sign(key, grant.expiresIn, async (file) => {
        const headers = {
          ...uploadHeaders(grant),
          // Left unsigned, this header could make a file show inline that must be downloaded.
          ...(grant.contentDisposition?.startsWith("attachment") && {
            "Content-Disposition": grant.contentDisposition,
          }),
          "Content-MD5": grant.checksum,
          "x-goog-content-length-range": `${grant.byteSize},${grant.byteSize}`,
          ...(grant.sdk?.extensionHeaders as Record<string, string> | undefined),
        };
        const request = { ...period(grant.expiresIn), ...grant.sdk, extensionHeaders: headers };
        const [url] = await file.getSignedUrl({ ...request, version: "v4", action: "write" });
        return { url, headers };
      }),

    signPost: (key, grant) =>
      sign(key, grant.expiresIn, async (file) => {
        const [{ fields }] = await file.generateSignedPostPolicyV4({
          expires: Date.now() + grant.expiresIn * 1000,
          conditions: [
            ["content-length-range", grant.minSize, grant.maxSize],
            ...((grant.sdk?.conditions as object[]) ?? []),
          ],
          fields: { ...uploadHeaders(grant), ...(grant.sdk?.fields as Record<string, string> | undefined) },
        });
        // On another endpoint the SDK's own address lacks the bucket.
        return { url: `${file.storage.apiEndpoint}/${file.bucket.name}/`, fields };
      }),
  };
}
