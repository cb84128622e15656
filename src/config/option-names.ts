import { StorageError } from "../contracts/errors.ts";
import type { StorageOptions, UrlConfig } from "./config.ts";

const OPTIONS: Record<keyof StorageOptions, true> = {
  secret: true,
  client: true,
  service: true,
  services: true,
  queue: true,
  records: true,
  models: true,
  analyzers: true,
  previewers: true,
  operations: true,
  messages: true,
  trackVariants: true,
  processing: true,
  renderSvg: true,
  sanitizeFilename: true,
  signedIdExpiresIn: true,
  ffmpeg: true,
  cache: true,
  limits: true,
  logger: true,
  urls: true,
  routes: true,
  authorize: true,
  directUploads: true,
  remote: true,
  legacy: true,
};

const URL_OPTIONS: Record<keyof UrlConfig, true> = {
  basePath: true,
  host: true,
  mode: true,
  expiresIn: true,
  serviceExpiresIn: true,
  inlineTypes: true,
};

/** A misspelt `authorize` or `expiresIn` would otherwise leave every file open, without a word. */
export function refuseUnknownOptions(options: StorageOptions): void {
  for (const [prefix, given, known] of [
    ["", options, OPTIONS],
    ["urls.", options.urls ?? {}, URL_OPTIONS],
  ] as const) {
    const unknown = Object.keys(given).find((name) => !Object.hasOwn(known, name));
    if (unknown === undefined) continue;
    throw new StorageError(
      "INVALID_CONFIG",
      `There is no option ${prefix}${unknown}. Use one of: ${Object.keys(known).join(", ")}.`,
    );
  }
}
