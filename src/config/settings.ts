import { defaultAnalyzers } from "../../analyzers/index.ts";
import { defaultPreviewers } from "../../previewers/index.ts";
import { sanitizeFilename } from "../blobs/filename.ts";
import { DEFAULT_INLINE_TYPES } from "../blobs/headers.ts";
import { StorageError } from "../contracts/errors.ts";
import { DEFAULT_LIMITS, type Limits } from "../contracts/limits.ts";
import { parseSize } from "../contracts/size.ts";
import { inProcess } from "../jobs/queues/in-process.ts";
import { type UploadSettings, uploadSettingsOf } from "../uploads/settings.ts";
import type { StorageConfig, StorageOptions, UrlConfig } from "./config.ts";
import { type RailsSettings, railsSettingsOf } from "./legacy.ts";
import { loggerOf } from "./logger.ts";
import { refuseUnknownOptions } from "./option-names.ts";
import { secretsOf } from "./secret.ts";

type Complete<T> = { [Key in keyof T]-?: Exclude<T[Key], undefined> };
type Optional = "client" | "authorize";

/** The configuration of this environment, checked, with every default filled in. */
export interface Settings
  extends Complete<
      Omit<StorageOptions, Optional | "secret" | "urls" | "limits" | "cache" | "directUploads" | "remote" | "legacy">
    >,
    Pick<StorageOptions, Optional> {
  secrets: string[];
  rails: RailsSettings | undefined;
  urls: Complete<Omit<UrlConfig, "host">> & Pick<UrlConfig, "host">;
  limits: Limits;
  directUploads: UploadSettings;
  cache: { max: number; ttl: number };
  remote: { allowHosts: readonly string[] };
}

/** The options that an environment adds to. It replaces the others. */
const GROUPS = [
  "services",
  "records",
  "models",
  "operations",
  "messages",
  "ffmpeg",
  "cache",
  "limits",
  "urls",
  "remote",
  "directUploads",
  "legacy",
];

/** The options of the environment that `NODE_ENV` names. */
export function forEnvironment({ environments, ...base }: StorageConfig): StorageOptions {
  const merged: Record<string, unknown> = { ...base };
  for (const [name, value] of Object.entries(environments?.[process.env.NODE_ENV || "development"] ?? {})) {
    merged[name] = GROUPS.includes(name) ? { ...(merged[name] as object), ...value } : value;
  }
  return merged;
}

export function settingsOf(config: StorageConfig): Settings {
  if (typeof config !== "object" || config === null)
    throw invalid("attached() takes the result of defineStorage first.");
  const options = forEnvironment(config);
  refuseUnknownOptions(options);
  const { services = {}, urls = {}, cache = {} } = options;
  const names = Object.keys(services);
  const service = options.service ?? (names.length === 1 ? names[0] : undefined);
  if (service === undefined) {
    throw invalid(
      'The configuration names no default service. Give, for example, service: "local", services: { local: disk({ root: "storage" }) }.',
    );
  }
  const mode = urls.mode ?? "redirect";
  if (mode !== "redirect" && mode !== "proxy")
    throw invalid(`urls.mode is ${JSON.stringify(mode)}. Give "redirect" or "proxy".`);
  const limits = limitsOf(options.limits ?? {});
  return {
    ...options,
    service,
    services,
    secrets: secretsOf(options.secret, process.env.NODE_ENV === "production"),
    rails: railsSettingsOf(options.legacy),
    queue: options.queue ?? inProcess(),
    records: options.records ?? {},
    models: options.models ?? {},
    analyzers: options.analyzers ?? defaultAnalyzers,
    previewers: options.previewers ?? defaultPreviewers,
    operations: options.operations ?? {},
    messages: options.messages ?? {},
    trackVariants: options.trackVariants ?? true,
    processing: options.processing ?? true,
    renderSvg: options.renderSvg ?? false,
    sanitizeFilename: options.sanitizeFilename ?? sanitizeFilename,
    signedIdExpiresIn: amount("signedIdExpiresIn", options.signedIdExpiresIn ?? 2 * 24 * 3600),
    ffmpeg: options.ffmpeg ?? {},
    cache: { max: Math.floor(amount("cache.max", cache.max ?? 10_000)), ttl: amount("cache.ttl", cache.ttl ?? 30) },
    limits,
    directUploads: uploadSettingsOf(options.directUploads ?? {}, limits),
    logger: loggerOf(options.logger),
    routes: options.routes ?? true,
    remote: { allowHosts: options.remote?.allowHosts ?? [] },
    urls: {
      mode,
      host: urls.host,
      basePath: `/${urls.basePath ?? "storage"}`.replace(/\/+/g, "/").replace(/\/$/, ""),
      expiresIn:
        urls.expiresIn === undefined || urls.expiresIn === null ? null : amount("urls.expiresIn", urls.expiresIn),
      serviceExpiresIn: amount("urls.serviceExpiresIn", urls.serviceExpiresIn ?? 300),
      inlineTypes: urls.inlineTypes ?? DEFAULT_INLINE_TYPES,
    },
  };
}

function limitsOf(given: NonNullable<StorageOptions["limits"]>): Limits {
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given)) {
    if (!(name in limits)) throw invalid(`There is no limit "${name}". Use one of: ${Object.keys(limits).join(", ")}.`);
    if (value === undefined) continue;
    limits[name as keyof Limits] = name.endsWith("Size")
      ? parseSize(value, `limits.${name}`)
      : amount(`limits.${name}`, value);
  }
  if (!Number.isInteger(limits.processingConcurrency) || limits.processingConcurrency < 1) {
    throw invalid("limits.processingConcurrency must be a whole number, 1 or more.");
  }
  return limits;
}

function amount(setting: string, value: unknown): number {
  if (typeof value === "number" && value >= 0) return value;
  throw invalid(`${setting} is ${JSON.stringify(value)}. Give a number, 0 or more; times are in seconds.`);
}

function invalid(message: string): StorageError {
  return new StorageError("INVALID_CONFIG", message);
}
