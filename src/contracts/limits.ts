import { StorageError } from "./errors.ts";
import { formatSize } from "./size.ts";

/** Every limit of the library. Sizes are bytes, times are seconds. */
export interface Limits {
  /** Any one file. */
  fileSize: number;
  /** One file of `parseForm`. */
  formFileSize: number;
  /** Files in one form. */
  formFiles: number;
  /** Text fields in one form. */
  formFields: number;
  /** One text field of a form. */
  formFieldSize: number;
  /** The JSON of one request to the routes of direct uploads. */
  uploadRequestSize: number;
  /** One download of `fromUrl`. */
  remoteSize: number;
  /** The whole of one `fromUrl`. */
  remoteSeconds: number;
  /** Redirects that `fromUrl` follows. */
  remoteRedirects: number;
  /** Pixels that are decoded, all frames together. */
  pixels: number;
  /** Frames of an animation. */
  frames: number;
  /** Pixels of a variant, all frames together. */
  outputPixels: number;
  /** One analysis, variant or preview. */
  processingSeconds: number;
  /** Analyses, variants and previews at once in one process. */
  processingConcurrency: number;
  /** A transaction that the library opens itself, and the wait for it. */
  transactionSeconds: number;
}

const MB = 1024 ** 2;

export const DEFAULT_LIMITS: Readonly<Limits> = {
  fileSize: 100 * 1024 * MB,
  formFileSize: 2048 * MB,
  formFiles: 100,
  formFields: 1000,
  formFieldSize: MB,
  uploadRequestSize: MB,
  remoteSize: 100 * MB,
  remoteSeconds: 60,
  remoteRedirects: 5,
  pixels: 268_402_689,
  frames: 1000,
  outputPixels: 268_402_689,
  processingSeconds: 60,
  processingConcurrency: 2,
  transactionSeconds: 120,
};

/** The error for a broken limit. `problem` is a clause such as `"scan.tiff" has 3000 frames`. */
export function limitExceeded(limits: Limits, name: keyof Limits, problem: string): StorageError {
  const show = (value: number): string => {
    if (name.endsWith("Size")) return formatSize(value);
    return name.endsWith("Seconds") ? `${value} s` : String(value);
  };
  return new StorageError(
    "LIMIT_EXCEEDED",
    `${problem}; the limit is ${show(limits[name])}. Set limits.${name} to change it (default ${show(DEFAULT_LIMITS[name])}).`,
  );
}
