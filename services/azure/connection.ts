import type * as Sdk from "@azure/storage-blob";
import { missingPackage } from "../../src/contracts/errors.ts";
import { type Call, createCall, type Diagnosis, onFirstUse } from "../shared/calls.ts";
import { type Identity, serviceFailure } from "../shared/failures.ts";
import { checkKey, folderPrefix, invalidKey } from "../shared/keys.ts";
import { required } from "../shared/settings.ts";
import type { AzureOptions } from "./options.ts";

/** The SDK and its clients. */
export interface Clients {
  sdk: typeof Sdk;
  account: Sdk.BlobServiceClient;
  container: Sdk.ContainerClient;
}

/** What the parts of the service share. */
export interface Connection {
  self: Identity;
  options: AzureOptions;
  prefix: string;
  call: Call;
  open(): Promise<Clients>;
  blob(key: string): Promise<Sdk.BlockBlobClient>;
}

/** The service's own name for an error, such as `BlobNotFound`. The answer to a `HEAD` has it only in a header. */
export function reasonOf(error: unknown): string | undefined {
  const { code, response } = (error ?? {}) as Partial<Sdk.RestError>;
  return response?.headers.get("x-ms-error-code") ?? code;
}

function diagnose(error: unknown): Diagnosis {
  const { statusCode: status, name } = (error ?? {}) as Partial<Sdk.RestError>;
  const reason = reasonOf(error);
  if (reason === "Md5Mismatch") return { status, code: "CHECKSUM_MISMATCH" };
  if (reason === "ContainerNotFound") return { status, advice: "Create the container, or correct its name." };
  if (reason === "PARSE_ERROR" || reason === "REQUEST_SEND_ERROR") return { status, code: "SERVICE_UNAVAILABLE" };
  if (/Credential|Authentication/.test(name ?? "")) return { code: "SERVICE_DENIED" };
  return { status };
}

function accountOf(sdk: typeof Sdk, self: Identity, options: AzureOptions): Sdk.BlobServiceClient {
  const { connectionString, accountName, accountKey, credential, endpoint } = options;
  const settings = { retryOptions: { maxTries: 1 } };
  if (connectionString) return sdk.BlobServiceClient.fromConnectionString(connectionString, settings);
  const name = required(self, accountName, "accountName or connectionString");
  const proof =
    credential ?? new sdk.StorageSharedKeyCredential(name, required(self, accountKey, "accountKey or credential"));
  const url = endpoint ?? `https://${name}.blob.core.windows.net`;
  return new sdk.BlobServiceClient(url, proof as Sdk.StorageSharedKeyCredential, settings);
}

export function connect(options: AzureOptions): Connection {
  const { accountKey, connectionString } = options;
  const secrets = [connectionString, accountKey, /AccountKey=([^;]+)/i.exec(connectionString ?? "")?.[1]];
  const self: Identity = { name: "azure", secrets };
  const prefix = folderPrefix(options.prefix, "azure(): prefix");

  const open = onFirstUse(async (): Promise<Clients> => {
    const name = required(self, options.container, "container");
    const sdk = await loadSdk(self.name);
    try {
      const account = accountOf(sdk, self, options);
      return { sdk, account, container: account.getContainerClient(name) };
    } catch (cause) {
      throw serviceFailure(self, { action: "use its account", cause, code: "SERVICE_MISCONFIGURED" });
    }
  });

  async function blob(key: string): Promise<Sdk.BlockBlobClient> {
    if (/\.(\/|$)/.test(checkKey(self, key))) throw invalidKey(self, key, "Azure drops a dot at the end of a name");
    return (await open()).container.getBlockBlobClient(prefix + key);
  }

  return { self, options, prefix, call: createCall(self, options, diagnose), open, blob };
}

async function loadSdk(service: string): Promise<typeof import("@azure/storage-blob")> {
  try {
    return await import(/* turbopackOptional: true */ "@azure/storage-blob");
  } catch (cause) {
    throw missingPackage(`The service "${service}"`, ["@azure/storage-blob"], cause);
  }
}
