import { STATUS_CODES } from "node:http";
import { StorageError, type StorageErrorCode } from "../contracts/errors.ts";
import type { Logger } from "../contracts/logger.ts";
import { type HttpResponse, plain } from "./exchange.ts";

const STATUSES: Partial<Record<StorageErrorCode, number>> = {
  BLOB_NOT_FOUND: 404,
  FILE_NOT_FOUND: 404,
  INVALID_TRANSFORMATION: 422,
  LIMIT_EXCEEDED: 422,
  NOT_REPRESENTABLE: 422,
  UNPROCESSABLE_FILE: 422,
  SERVICE_DENIED: 502,
  SERVICE_FAILED: 502,
  SERVICE_MISCONFIGURED: 502,
  SERVICE_UNAVAILABLE: 503,
  SERVICE_FULL: 507,
};

/** The answer to an error. Its message goes to the log, never to the client. */
export function failureResponse(err: unknown, logger: Logger): HttpResponse {
  const status = (err instanceof StorageError && STATUSES[err.code]) || 500;
  logger[status >= 500 ? "error" : "debug"]({ err }, "A storage request failed.");
  return plain(status, STATUS_CODES[status] ?? "");
}
