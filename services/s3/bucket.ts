import type * as Sdk from "@aws-sdk/client-s3";
import { missingPackage } from "../../src/contracts/errors.ts";
import type { FileHeaders, SdkOptions } from "../../src/contracts/service.ts";
import type { Identity } from "../shared/failures.ts";
import { checkKey } from "../shared/keys.ts";
import { required } from "../shared/settings.ts";
import { createAgents } from "./agents.ts";
import { s3Failure } from "./failures.ts";
import type { Settings } from "./options.ts";
import { respell } from "./upload-options.ts";

/** The loaded SDK and a client of it. */
export interface Connection {
  sdk: typeof Sdk;
  client: Sdk.S3Client;
}

/** The parameters that describe a new object, the same for a PUT, a copy and an upload in parts. */
export type ObjectParameters = Omit<Sdk.CreateMultipartUploadCommandInput, "Bucket" | "Key">;

/** The most parts that one object may have. */
export const MAX_PARTS = 10_000;

const PACKAGES = ["@aws-sdk/client-s3", "@aws-sdk/s3-request-presigner", "@aws-sdk/s3-presigned-post"];

function requestHandlerOf({ client, timeout }: Settings): unknown {
  const own = client.requestHandler as Record<string, unknown> | undefined;
  if (typeof own?.handle === "function" || typeof own === "function") return own;
  return { ...createAgents(timeout), throwOnRequestTimeout: true, ...own };
}

/** One S3 service: its settings, its connection, and what it has learnt of the server. */
export class Bucket implements Identity {
  name = "s3";
  readonly secrets: Settings["secrets"];
  readonly settings: Settings;
  isKnownToExist = false;
  takesAcls = true;
  takesConditions = true;
  #connection: Promise<Connection> | undefined;

  constructor(settings: Settings) {
    this.settings = settings;
    this.secrets = settings.secrets;
  }

  get bucketName(): string {
    return required(this, this.settings.bucket, "bucket");
  }

  locate(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucketName, Key: this.settings.prefix + checkKey(this, key) };
  }

  describe(
    { contentType, contentDisposition, sdk: kept }: FileHeaders = {},
    sdk: SdkOptions | undefined = kept,
  ): ObjectParameters {
    return {
      ...(this.settings.impliesAcl && this.takesAcls && { ACL: "public-read" }),
      ...this.settings.upload,
      ...(contentDisposition && { ContentDisposition: contentDisposition }),
      ...respell(sdk),
      ...(contentType && { ContentType: contentType }),
    };
  }

  connect(): Promise<Connection> {
    this.#connection ??= this.#open().catch((error) => {
      this.#connection = undefined;
      throw error;
    });
    return this.#connection;
  }

  async #open(): Promise<Connection> {
    const sdk = await loadSdk(this.name);
    const client = new sdk.S3Client({
      // By default the SDK signs the CRC32 of an empty body into upload URLs. Content-MD5 guards the bytes instead.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      expectContinueHeader: false,
      ...this.settings.client,
      requestHandler: requestHandlerOf(this.settings),
    } as Sdk.S3ClientConfig);
    return { sdk, client };
  }

  /** Runs `work`, and answers any failure with a typed error. `action` completes "could not …". */
  async attempt<T>(action: string, work: (connection: Connection) => Promise<T>): Promise<T> {
    try {
      return await work(await this.connect());
    } catch (cause) {
      throw s3Failure(this, this.settings.bucket, action, cause);
    }
  }

  async close(): Promise<void> {
    const connection = this.#connection;
    this.#connection = undefined;
    (await connection?.catch(() => undefined))?.client.destroy();
  }
}

async function loadSdk(service: string): Promise<Connection["sdk"]> {
  try {
    return await import(/* turbopackOptional: true */ "@aws-sdk/client-s3");
  } catch (cause) {
    throw missingPackage(`The service "${service}"`, PACKAGES, cause);
  }
}
