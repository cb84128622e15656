import type { Messages } from "../attachments/messages.ts";
import type { Limits } from "../contracts/limits.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Analyzer, Previewer } from "../contracts/media.ts";
import type { StoredBlob } from "../contracts/objects.ts";
import type { Queue } from "../contracts/queue.ts";
import type { Service } from "../contracts/service.ts";
import type { Size } from "../contracts/size.ts";
import type { ModelNames, RecordOptions } from "../database/schema.ts";
import type { Authorize } from "../http/reading.ts";
import type { Operation } from "../representations/transformer.ts";
import type { DirectUploadConfig } from "../uploads/settings.ts";
import type { LegacyConfig } from "./legacy.ts";

/** How URLs are built and served. */
export interface UrlConfig {
  /** Where the routes are. `/storage` by default. */
  basePath?: string | undefined;
  /**
   * Put in front of every URL, such as a CDN's. A path in it, or alone, is the application's prefix behind a proxy:
   * redirects and uploads get it too. A function is asked about neither of these, nor about ZIP URLs.
   */
  host?: string | ((blob: StoredBlob) => string | undefined) | undefined;
  /** `"redirect"` by default. */
  mode?: "redirect" | "proxy" | undefined;
  /** Seconds. URLs are permanent by default. */
  expiresIn?: number | null | undefined;
  /** The life of the service URL that a redirect leads to. 300 seconds by default. */
  serviceExpiresIn?: number | undefined;
  /** The types that a browser may show, such as `"image/*"`. HTML, SVG and XML count only where they are spelled out. */
  inlineTypes?: readonly string[] | undefined;
}

/** The options that an environment can change. */
export interface StorageOptions {
  /** Signs URLs and ids. Of a list, the first signs and all verify. Production needs 32 characters or more. */
  secret?: string | readonly (string | undefined)[] | undefined;
  /** The module whose export `prisma` the commands use, relative to the configuration file. */
  client?: string | undefined;
  /** The name of the default service. It may be left out where there is only one. */
  service?: string | undefined;
  services?: Record<string, Service> | undefined;
  /** Jobs run in this process by default. */
  queue?: Queue | undefined;
  records?: Record<string, RecordOptions> | undefined;
  models?: ModelNames | undefined;
  /** Replaces the built-in ones. Spread `defaultAnalyzers` to join them. */
  analyzers?: readonly Analyzer[] | undefined;
  /** Replaces the built-in ones. Spread `defaultPreviewers` to join them. */
  previewers?: readonly Previewer[] | undefined;
  /** What the transformation `apply` can name. */
  operations?: Record<string, Operation> | undefined;
  messages?: Messages | undefined;
  /** `false` keeps variants on the service alone, without rows. */
  trackVariants?: boolean | undefined;
  /** `false` skips `process`, and gives the original in each variant's place. For tests. */
  processing?: boolean | undefined;
  /** Lets variants be made of SVG. */
  renderSvg?: boolean | undefined;
  /** Replaces the rule for file names. */
  sanitizeFilename?: ((filename: string) => string) | undefined;
  /** Seconds. Two days by default. */
  signedIdExpiresIn?: number | undefined;
  ffmpeg?: { path?: string | undefined; probePath?: string | undefined } | undefined;
  /** The routes remember `max` blobs (10,000) for `ttl` seconds (30): the time that another process's purge takes to hold. */
  cache?: { max?: number | undefined; ttl?: number | undefined } | undefined;
  limits?: { [Name in keyof Limits]?: (Name extends `${string}Size` ? Size : number) | undefined } | undefined;
  /** Warnings and errors go to the console by default. */
  logger?: Logger | undefined;
  urls?: UrlConfig | undefined;
  /** `false` mounts none. */
  routes?: boolean | undefined;
  authorize?: Authorize | undefined;
  directUploads?: DirectUploadConfig | undefined;
  /** Hosts that `fromUrl` may reach although their addresses are private. */
  remote?: { allowHosts?: readonly string[] | undefined } | undefined;
  legacy?: LegacyConfig | undefined;
}

/** The whole configuration. */
export interface StorageConfig extends StorageOptions {
  /** The one that `NODE_ENV` names is merged over the rest. */
  environments?: Record<string, StorageOptions> | undefined;
}

/** Gives the configuration its type. It is checked when the client is extended. */
export function defineStorage(config: StorageConfig): StorageConfig {
  return config;
}
