/** Why an upload failed. */
export type UploadErrorCode =
  "REFUSED" | "NETWORK" | "SERVER_FAILED" | "UNEXPECTED_ANSWER" | "ETAG_HIDDEN" | "UNREADABLE";

/** A failed upload. Its message is meant for the end user. */
export class UploadError extends Error {
  override readonly name = "UploadError";
  readonly code: UploadErrorCode;
  /** The HTTP status, or 0 where there was none. */
  readonly status: number;

  constructor(code: UploadErrorCode, message: string, options: { status?: number; cause?: unknown } = {}) {
    super(message, options);
    this.code = code;
    this.status = options.status ?? 0;
  }
}

export function isRefusal(error: unknown, ...statuses: number[]): boolean {
  return error instanceof UploadError && error.code === "REFUSED" && statuses.includes(error.status);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
