import { StorageError } from "../contracts/errors.ts";
import type { Limits } from "../contracts/limits.ts";
import type { SdkOptions } from "../contracts/service.ts";
import { parseSize, type Size } from "../contracts/size.ts";

/** What a request about a direct upload means. The file is as the client announced it. */
export interface UploadContext {
  readonly request: Request;
  /** The framework's own request. */
  readonly native: unknown;
  readonly filename: string;
  readonly contentType: string;
  /** Absent where the client announces none, as Uppy does. */
  readonly byteSize: number | undefined;
  /** `model`, `name` and `id` are those of `uploadUrl`, and absent on the unbound routes. */
  readonly model: string | undefined;
  readonly name: string | undefined;
  /** Of the key's own type. A compound key is an object of its fields. */
  readonly id: unknown;
}

/** The call that is being signed: a `PUT`, a form, the start of an upload in parts, or one part. */
export type UploadOperation = "put" | "form" | "multipart" | "part";

/** Uploads that clients send straight to the service. */
export interface DirectUploadConfig {
  /** Whether the request may start or continue the upload. The routes are closed without it. */
  authorize?: ((context: UploadContext) => boolean | Promise<boolean>) | undefined;
  /** For every direct upload, beside its declaration's limit. `limits.fileSize` by default. */
  maxSize?: Size | undefined;
  /** For every direct upload, such as `["image/*"]`. Any by default. */
  contentTypes?: readonly (string | RegExp)[] | undefined;
  /** The life of a URL that takes bytes, and of `location`. 3,600 seconds by default. */
  expiresIn?: number | undefined;
  /** Other sites whose pages may upload, such as `["https://app.example.com"]`. */
  origins?: readonly string[] | undefined;
  /** Handed to the service's SDK, over its own `upload` options. */
  sdkOptions?:
    | SdkOptions
    | ((context: UploadContext, operation: UploadOperation) => SdkOptions | undefined | Promise<SdkOptions | undefined>)
    | undefined;
}

export interface UploadSettings extends Pick<DirectUploadConfig, "authorize" | "contentTypes" | "sdkOptions"> {
  maxSize: number;
  expiresIn: number;
  origins: readonly string[];
}

const OPTIONS = ["authorize", "maxSize", "contentTypes", "expiresIn", "origins", "sdkOptions"];

export function uploadSettingsOf(config: DirectUploadConfig, { fileSize }: Limits): UploadSettings {
  const { authorize, maxSize = fileSize, contentTypes, expiresIn = 3600, origins = [], sdkOptions } = config;
  // A misspelt guard would leave the routes wider open than their owner thinks.
  const unknown = Object.keys(config).find((option) => !OPTIONS.includes(option));
  if (unknown) throw invalid(`${unknown} is no option. Use one of: ${OPTIONS.join(", ")}.`);
  if (authorize !== undefined && typeof authorize !== "function") throw invalid("authorize must be a function.");
  if (!(Number.isFinite(expiresIn) && expiresIn > 0)) {
    throw invalid(`expiresIn is ${JSON.stringify(expiresIn)}. Give a number of seconds above 0.`);
  }
  return {
    ...{ authorize, contentTypes, expiresIn, sdkOptions },
    maxSize: Math.min(parseSize(maxSize, "directUploads.maxSize"), fileSize, Number.MAX_SAFE_INTEGER),
    origins: [origins].flat().map(originOf),
  };
}

function originOf(text: string): string {
  if (text === "*") return text;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // `url.origin` is "null" for the schemes of packaged apps, such as capacitor://localhost.
  if (url?.host && !url.host.includes("*")) return `${url.protocol}//${url.host}`;
  throw invalid(`origins has ${JSON.stringify(text)}. Give whole origins, such as "https://app.example.com".`);
}

function invalid(problem: string): StorageError {
  return new StorageError("INVALID_CONFIG", `directUploads.${problem}`);
}
