import { hasCode, ValidationError } from "../contracts/errors.ts";
import type { Limits } from "../contracts/limits.ts";
import type { Logger } from "../contracts/logger.ts";
import type { SdkOptions } from "../contracts/service.ts";
import { type AnnouncedFields, type Announcement, announcementOf } from "../uploads/announcement.ts";
import { Refusal, type RefusalReason, unknownUpload } from "../uploads/refusal.ts";
import type { UploadContext, UploadOperation, UploadSettings } from "../uploads/settings.ts";
import type { Start } from "../uploads/starter.ts";
import type { Targets } from "../uploads/targets.ts";
import type { Target, Upload } from "../uploads/ticket.ts";
import { type HttpRequest, type HttpResponse, plain, type Route } from "./exchange.ts";
import { failureResponse } from "./failures.ts";
import { Origins, preflightHeaders } from "./origins.ts";
import { type Fields, readFields } from "./upload-body.ts";

/** A route that stands both below `basePath` and below a URL that is bound to `target`. */
export type UploadRoute = (request: HttpRequest, segments: string[], target?: Target) => Promise<HttpResponse>;

const STATUSES: Record<RefusalReason, number> = {
  malformed: 400,
  forbidden: 403,
  unknown: 404,
  wrongMethod: 405,
  finished: 409,
  tooLarge: 413,
  invalid: 422,
  unfinished: 422,
};

interface Parts {
  directUploads: UploadSettings;
  targets: Targets;
  limits: Limits;
  sanitizeFilename(filename: string): string;
  logger: Logger;
}

export function json(status: number, body: unknown, headers?: Record<string, string>): HttpResponse {
  return plain(status, JSON.stringify(body), { "content-type": "application/json; charset=utf-8", ...headers });
}

export function expectMethod(request: HttpRequest, method: string): void {
  if (request.method !== method) throw new WrongMethod(method);
}

export class WrongMethod extends Refusal {
  readonly allow: string;

  constructor(allow: string) {
    super("wrongMethod", `This address takes only ${allow}.`);
    this.allow = allow;
  }
}

/** The guards that all routes of direct uploads share. */
export class Uploading {
  readonly #parts: Parts;
  readonly #origins: Origins;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#origins = new Origins(parts.directUploads.origins);
  }

  /** The route, closed to other sites and until `authorize` is given. It speaks CORS, and fails with `{ error }`. */
  guarded(route: UploadRoute): Route {
    return async (request, segments) => {
      const response = await this.#admit(request, () => route(request, segments)).catch((error) =>
        this.#refusal(error),
      );
      return { ...response, headers: { ...response.headers, ...this.#origins.headers(request) } };
    };
  }

  fields(request: HttpRequest): Promise<Fields> {
    return readFields(request, this.#parts.limits);
  }

  /** Checks what a client announces, and asks `authorize` about it. */
  async start(
    request: HttpRequest,
    operation: UploadOperation,
    target: Target | undefined,
    fields: AnnouncedFields,
  ): Promise<Start> {
    const required = operation === "put" ? (["byteSize", "checksum"] as const) : [];
    const file = announcementOf(fields, this.#parts.sanitizeFilename, required);
    return { file, target, sdk: await this.sdkOptions(await this.#authorize(request, file, target), operation) };
  }

  /** Asks `authorize` about an upload that has been started. */
  resume(request: HttpRequest, { blob, ticket }: Upload): Promise<UploadContext> {
    return this.#authorize(request, { ...blob, byteSize: ticket.byteSize }, ticket.target);
  }

  async sdkOptions(context: UploadContext, operation: UploadOperation): Promise<SdkOptions | undefined> {
    const { sdkOptions } = this.#parts.directUploads;
    return typeof sdkOptions === "function" ? sdkOptions(context, operation) : sdkOptions;
  }

  async #admit(request: HttpRequest, work: () => Promise<HttpResponse>): Promise<HttpResponse> {
    const { directUploads, logger } = this.#parts;
    if (!this.#origins.admits(request)) {
      logger.info({ origin: request.header("origin") }, "An upload's origin is not in directUploads.origins.");
      throw new Refusal("forbidden", "Uploads from this site are not allowed.");
    }
    if (request.method === "OPTIONS") return { status: 204, headers: preflightHeaders(request) };
    if (directUploads.authorize) return work();
    throw new Refusal("forbidden", "Uploads are closed. The site opens them with directUploads.authorize.");
  }

  async #authorize(
    request: HttpRequest,
    { filename, contentType, byteSize }: Omit<Announcement, "checksum">,
    target: Target | undefined,
  ): Promise<UploadContext> {
    const { directUploads, targets } = this.#parts;
    const context: UploadContext = {
      get request(): Request {
        return request.web();
      },
      ...{ native: request.native, filename, contentType, byteSize },
      ...{ model: target?.model, name: target?.name, id: targets.idOf(target) },
    };
    if (await directUploads.authorize?.(context)) return context;
    throw new Refusal("forbidden", "You are not allowed to upload this file.");
  }

  #refusal(err: unknown): HttpResponse {
    const { logger } = this.#parts;
    if (err instanceof ValidationError) {
      return json(statusOf(err), { error: err.issues.map(({ message }) => message).reduce(sentences) });
    }
    const refusal = hasCode(err, "BLOB_NOT_FOUND", "FILE_NOT_FOUND", "RECORD_NOT_FOUND") ? unknownUpload() : err;
    if (refusal instanceof Refusal) {
      logger.debug({ err }, "An upload was refused.");
      return json(
        STATUSES[refusal.reason],
        { error: refusal.message },
        refusal instanceof WrongMethod ? { allow: refusal.allow } : {},
      );
    }
    if (hasCode(err, "KEY_TAKEN")) return json(409, { error: "A file of this name exists already." });
    if (hasCode(err, "INVALID_KEY")) return json(422, { error: "A file cannot be stored under this name." });
    const { status } = failureResponse(err, logger);
    return json(status, { error: status < 500 ? "This file cannot be read." : "The upload failed. Try again later." });
  }
}

function statusOf({ issues }: ValidationError): number {
  if (issues.some(({ code, params }) => /size/i.test(code) && Number(params.value) > Number(params.max))) return 413;
  return issues.some(({ code }) => code === "contentType" || code === "extension") ? 415 : 422;
}

function sentences(text: string, next: string): string {
  return `${text}${/\p{P}$/u.test(text) ? "" : "."} ${next}`;
}
