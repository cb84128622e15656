import { messageOf, StorageError, type StorageErrorCode } from "../../src/contracts/errors.ts";

/** A service as its errors know it. `bind` replaces the name with the one in the configuration. */
export interface Identity {
  name: string;
  /** Values that are blanked out of messages and causes. */
  secrets?: readonly (string | undefined)[] | undefined;
}

/** What is known of a failed call. */
export interface Failure {
  /** Completes "could not …", such as `store "abc"`. */
  action: string;
  cause: unknown;
  /** The HTTP status, where there was an answer. */
  status?: number | undefined;
  /** Wins over what the status or the cause suggests. */
  code?: StorageErrorCode | undefined;
  /** Wins over the code's usual way out. */
  advice?: string | undefined;
}

const NETWORK_CODES =
  /^(E(CONN(RESET|REFUSED|ABORTED)|PIPE|TIMEDOUT|SOCKETTIMEDOUT|NOTFOUND|AI_AGAIN|(HOST|NET)(UNREACH|DOWN))|ERR_STREAM_PREMATURE_CLOSE|UND_ERR_(SOCKET|\w+_TIMEOUT))$/;
const SIGNATURES = /\b([\w-]*(?:signature|sig|token|credential)=)[^&\s"',]+/gi;

const ADVICE: Partial<Record<StorageErrorCode, string>> = {
  SERVICE_DENIED: "Check its credentials and what they are permitted to do.",
  SERVICE_FULL: "Free some space or raise the quota.",
  SERVICE_MISCONFIGURED: "Check its options in the storage configuration.",
  SERVICE_UNAVAILABLE: "Check that it can be reached, and try again.",
};

/** Whether the error, or one underneath it, is a lost connection or a timeout. */
function isNetworkFailure(error: unknown, depth = 0): boolean {
  if (typeof error !== "object" || error === null || depth > 4) return false;
  const { code, name, cause } = error as { code?: unknown; name?: unknown; cause?: unknown };
  return name === "TimeoutError" || NETWORK_CODES.test(String(code)) || isNetworkFailure(cause, depth + 1);
}

function codeOf({ status, cause }: Failure): StorageErrorCode {
  if (status === 401 || status === 403) return "SERVICE_DENIED";
  if (status === 404) return "SERVICE_MISCONFIGURED";
  if (status === 507) return "SERVICE_FULL";
  if (status === 408 || status === 429 || (status !== undefined && status >= 500 && status !== 501)) {
    return "SERVICE_UNAVAILABLE";
  }
  return isNetworkFailure(cause) ? "SERVICE_UNAVAILABLE" : "SERVICE_FAILED";
}

function redact(text: string, { secrets = [] }: Identity): string {
  let clean = text.replace(SIGNATURES, "$1[hidden]");
  for (const secret of secrets) if (secret && secret.length > 3) clean = clean.replaceAll(secret, "[hidden]");
  return clean;
}

/** SDK errors carry whole requests, headers included, and loggers print them. This copy holds only what explains. */
function withoutSecrets(cause: unknown, service: Identity, depth = 0): Error {
  const copy = new Error(redact(messageOf(cause), service));
  if (!(cause instanceof Error)) return copy;
  const fields = cause as unknown as Record<string, unknown>;
  for (const field of [
    "name",
    "code",
    "errno",
    "syscall",
    "status",
    "statusCode",
    "requestId",
    "$fault",
    "$metadata",
  ]) {
    const value = fields[field];
    if (value !== undefined)
      Object.assign(copy, { [field]: typeof value === "string" ? redact(value, service) : value });
  }
  copy.stack = redact(cause.stack ?? "", service);
  if (cause.cause !== undefined && depth < 4) copy.cause = withoutSecrets(cause.cause, service, depth + 1);
  return copy;
}

/** The typed error for a failed call. A `StorageError` passes through as it is. */
export function serviceFailure(service: Identity, failure: Failure): StorageError {
  if (failure.cause instanceof StorageError) return failure.cause;
  const code = failure.code ?? codeOf(failure);
  const cause = withoutSecrets(failure.cause, service);
  const reason = (cause.message || String((cause as { code?: unknown }).code ?? cause.name)).replace(/[.\s]+$/, "");
  const status = failure.status ? ` (HTTP ${failure.status})` : "";
  const advice = failure.advice ?? ADVICE[code] ?? "";
  const message = `The service "${service.name}" could not ${failure.action}: ${reason}${status}. ${advice}`;
  return new StorageError(code, message.trimEnd(), { cause });
}

export function fileNotFound(service: Identity, key: string): StorageError {
  return new StorageError("FILE_NOT_FOUND", `The service "${service.name}" has no file ${JSON.stringify(key)}.`);
}

export function keyTaken(service: Identity, key: string): StorageError {
  return new StorageError(
    "KEY_TAKEN",
    `The service "${service.name}" already has a file ${JSON.stringify(key)}. Choose another key, or put a random part in it.`,
  );
}

/** `problem` is a clause such as `its checksum is not the declared one`. */
export function checksumMismatch(service: Identity, key: string, problem: string): StorageError {
  return new StorageError(
    "CHECKSUM_MISMATCH",
    `The service "${service.name}" did not store ${JSON.stringify(key)}: ${problem}. Send the file again.`,
  );
}
