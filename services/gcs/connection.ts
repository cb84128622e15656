import type { Bucket, File, Storage, StorageOptions } from "@google-cloud/storage";
import { messageOf, missingPackage } from "../../src/contracts/errors.ts";
import { type Call, createCall, DEFAULT_TIMEOUT, type Diagnosis, onFirstUse } from "../shared/calls.ts";
import type { Identity } from "../shared/failures.ts";
import { checkKey, folderPrefix, invalidKey } from "../shared/keys.ts";
import { required } from "../shared/settings.ts";
import type { GcsOptions } from "./options.ts";

/** What the parts of the service share. */
export interface Connection {
  self: Identity;
  options: GcsOptions;
  prefix: string;
  call: Call;
  bucket(): Promise<Bucket>;
  file(key: string): Promise<File>;
  /** A new client of the SDK with the service's options. */
  createClient(): Promise<Storage>;
}

/** The SDK's errors have the status in `code` or `status`, depending on which of its two HTTP clients made them. */
export function statusOf(error: unknown): number | undefined {
  const { code, status } = (error ?? {}) as { code?: unknown; status?: unknown };
  return [status, code].find((value): value is number => typeof value === "number" && value >= 300 && value < 600);
}

/** A missing bucket is a 404 too, and only the text tells the two apart. */
export function isMissingFile(error: unknown): boolean {
  return statusOf(error) === 404 && !/specified bucket does not exist/i.test(messageOf(error));
}

function diagnose(error: unknown): Diagnosis {
  const [status, message] = [statusOf(error), messageOf(error)];
  if (/invalid_(grant|client)|unauthorized_client/.test(message)) return { status, code: "SERVICE_DENIED" };
  if (status === 400 && /MD5 hash/i.test(message)) return { status, code: "CHECKSUM_MISMATCH" };
  if (
    !status &&
    /ENOENT|EACCES|credentials|client_email|private_key|PEM|DECODER|certificate type|secretOr/.test(message)
  ) {
    return { code: "SERVICE_MISCONFIGURED", advice: "Give it the keyFilename or credentials of a service account." };
  }
  return { status };
}

export function connect(options: GcsOptions): Connection {
  const secrets = Object.entries(options.credentials ?? {}).filter(([name]) => /key$|secret|token$/.test(name));
  const self: Identity = { name: "gcs", secrets: secrets.map(([, value]) => String(value)) };
  const prefix = folderPrefix(options.prefix, "gcs(): prefix");

  async function createClient(): Promise<Storage> {
    const sdk = await loadSdk(self.name);
    const { keyFilename, credentials, projectId, authClient } = options;
    const { apiEndpoint, useAuthWithCustomEndpoint, universeDomain, timeout = DEFAULT_TIMEOUT } = options;
    // `call` retries and gives up. The SDK takes no signal, so its own timeouts end the request just after.
    const limit = { timeout: timeout * 1000 + 500 };
    // All calls wait for one token request, so that must end too.
    const given: { transporterOptions?: object } = options.clientOptions ?? {};
    const clientOptions = { ...given, transporterOptions: { ...limit, ...given.transporterOptions } };
    return new sdk.Storage({
      ...({ keyFilename, credentials, projectId, authClient, clientOptions } as StorageOptions),
      ...{ apiEndpoint, useAuthWithCustomEndpoint, universeDomain },
      retryOptions: { autoRetry: false },
      ...limit,
    });
  }

  const bucket = onFirstUse(async () => {
    const name = required(self, options.bucket, "bucket");
    return (await createClient()).bucket(name);
  });

  async function file(key: string): Promise<File> {
    if (checkKey(self, key).includes("{{projectId}}")) {
      throw invalidKey(self, key, "Google's SDK would replace {{projectId}} in it");
    }
    return (await bucket()).file(prefix + key);
  }

  return { self, options, prefix, call: createCall(self, options, diagnose), bucket, file, createClient };
}

async function loadSdk(service: string): Promise<typeof import("@google-cloud/storage")> {
  try {
    return await import(/* turbopackOptional: true */ "@google-cloud/storage");
  } catch (cause) {
    throw missingPackage(`The service "${service}"`, ["@google-cloud/storage"], cause);
  }
}
