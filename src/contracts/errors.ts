/** What went wrong, as a value that stays the same from release to release. */
export type StorageErrorCode =
  | "ANALYSIS_FAILED"
  | "BLOB_ATTACHED"
  | "BLOB_NOT_FOUND"
  | "CHECKSUM_MISMATCH"
  | "DATABASE_FAILED"
  | "FILE_NOT_FOUND"
  | "INVALID_ARGUMENT"
  | "INVALID_CONFIG"
  | "INVALID_DECLARATION"
  | "INVALID_FORM"
  | "INVALID_KEY"
  | "INVALID_SIGNED_ID"
  | "INVALID_SOURCE"
  | "INVALID_TRANSFORMATION"
  | "KEY_TAKEN"
  | "LIMIT_EXCEEDED"
  | "MISSING_DEPENDENCY"
  | "MISSING_TABLE"
  | "NOT_REPRESENTABLE"
  | "QUEUE_UNAVAILABLE"
  | "RECORD_NOT_FOUND"
  | "REMOTE_FAILED"
  | "REMOTE_REFUSED"
  | "SERVICE_DENIED"
  | "SERVICE_FAILED"
  | "SERVICE_FULL"
  | "SERVICE_MISCONFIGURED"
  | "SERVICE_UNAVAILABLE"
  | "SOURCE_FAILED"
  | "UNKNOWN_ATTACHMENT"
  | "UNKNOWN_SERVICE"
  | "UNKNOWN_VARIANT"
  | "UNPROCESSABLE_FILE"
  | "UNSUPPORTED_WRITE"
  | "UPLOAD_INCOMPLETE"
  | "UPLOAD_REJECTED"
  | "VALIDATION_FAILED";

const BRAND = Symbol.for("prisma-attached.StorageError");

/** Every error of this library. Branch on `code`; `cause` holds the error underneath, if there was one. */
export class StorageError extends Error {
  override readonly name: string = "StorageError";
  readonly code: StorageErrorCode;

  constructor(code: StorageErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** Bundlers and hot reloading load this module twice, so the prototype alone does not tell. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    const branded = typeof value === "object" && value !== null && BRAND in value;
    // biome-ignore-start lint/complexity/noThisInStatic: `this` is the subclass being asked
    if (this === StorageError) return branded;
    if (this.prototype === ValidationError.prototype) return branded && "issues" in value;
    return Function.prototype[Symbol.hasInstance].call(this, value);
    // biome-ignore-end lint/complexity/noThisInStatic: see above
  }
}

/** One broken rule of a declaration's `validate`. */
export interface ValidationIssue {
  /** The attachment's name, such as `avatar`. */
  attachment: string;
  /** The rule's name, such as `size`. */
  code: string;
  message: string;
  /** The values that the message was made from. */
  params: Record<string, unknown>;
}

/** A file broke its declaration's rules. `issues` has every failure, and nothing was attached. */
export class ValidationError extends StorageError {
  override readonly name: string = "ValidationError";
  readonly issues: readonly ValidationIssue[];

  constructor(issues: readonly ValidationIssue[], model?: string) {
    const owner = model ? `${model}.` : "";
    const lines = issues.map((issue) => `${owner}${issue.attachment}: ${issue.message}`);
    super("VALIDATION_FAILED", lines.join("\n"));
    this.issues = issues;
  }
}

/** Whether `error` is a `StorageError` with one of the codes. */
export function hasCode(error: unknown, ...codes: StorageErrorCode[]): error is StorageError {
  return error instanceof StorageError && codes.includes(error.code);
}

/** Whether trying again later can help. An error of unknown origin gets the benefit of the doubt. */
export function isPassing(error: unknown): boolean {
  if (!(error instanceof StorageError)) return true;
  return hasCode(
    error,
    "ANALYSIS_FAILED",
    "CHECKSUM_MISMATCH",
    "DATABASE_FAILED",
    "QUEUE_UNAVAILABLE",
    "SERVICE_FAILED",
    "SERVICE_FULL",
    "SERVICE_UNAVAILABLE",
  );
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Runs a dynamic import, and answers a missing package with the line that installs it. */
export async function importOptional<T>(
  needer: string,
  packages: readonly string[],
  load: () => Promise<T>,
): Promise<T> {
  try {
    return await load();
  } catch (cause) {
    throw missingPackage(needer, packages, cause);
  }
}

/**
 * The error for an import that failed. An optional peer is imported in a `try` of its own, which throws this:
 * only there do bundlers go on without a package that is not installed.
 */
export function missingPackage(needer: string, packages: readonly string[], cause: unknown): StorageError {
  const code = (cause as { code?: unknown } | null)?.code;
  const missing =
    code === "ERR_MODULE_NOT_FOUND" ||
    code === "MODULE_NOT_FOUND" ||
    /Cannot find (package|module)/.test(messageOf(cause));
  const problem = missing ? "" : `, which did not load (${messageOf(cause)})`;
  return new StorageError(
    "MISSING_DEPENDENCY",
    `${needer} needs ${packages.join(" and ")}${problem}. Run: npm install ${packages.join(" ")}`,
    { cause },
  );
}

/** The error for a blob whose row is no longer there. */
export function blobGone(what: string): StorageError {
  return new StorageError("BLOB_NOT_FOUND", `${what} has been purged, or was never committed. Upload the file again.`);
}

/** Whether a file will give the same error for this variation however often it is asked. */
export function givesNoImage(error: unknown): error is StorageError {
  return hasCode(error, "UNPROCESSABLE_FILE", "LIMIT_EXCEEDED", "INVALID_TRANSFORMATION");
}

/** A key of the application's choice that another file has. Of several `keys`, the database does not say which. */
export function keyTaken(keys: readonly string[], cause?: unknown): StorageError {
  const named = keys.map((key) => `"${key}"`).join(" or ");
  return new StorageError("KEY_TAKEN", `The key ${named} belongs to another file. Put \`random\` into the key.`, {
    cause,
  });
}
