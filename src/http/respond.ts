import type { IncomingMessage, ServerResponse } from "node:http";
import type { Backing } from "../api/backing.ts";
import { slotOf } from "../api/handles.ts";
import { SERVED, type Served } from "../api/representation.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Logger } from "../contracts/logger.ts";
import type { OneAttached, Representation, StoredBlob, UrlOptions } from "../contracts/objects.ts";
import { type HttpRequest, type HttpResponse, notFound } from "./exchange.ts";
import { NodeRequest, send } from "./node.ts";
import type { Router } from "./router.ts";
import type { Sender } from "./sender.ts";
import { toResponse, WebRequest } from "./web.ts";

/** What `respond` can send. Nothing is a 404. */
export type Respondable = StoredBlob | Representation | OneAttached | null | undefined;

/** `mode` is `"proxy"` by default. */
export type RespondOptions = Omit<UrlOptions, "host">;

/** Answers a request of the application's own route with a file. The route does its own authorizing. */
export interface Respond {
  /** Writes to `response`, and resolves when it has ended. */
  (request: IncomingMessage, file: Respondable, options: RespondOptions & { response: ServerResponse }): Promise<void>;
  (request: Request | IncomingMessage, file: Respondable, options?: RespondOptions): Promise<Response>;
}

interface Parts {
  backing: Backing;
  sender: Sender;
  router: Router;
  /** Whether the `files` route is there to redirect to. */
  routes: boolean;
  logger: Logger;
}

export function createRespond({ backing, sender, router, routes, logger }: Parts): Respond {
  async function answer(request: HttpRequest, file: Respondable, options: RespondOptions): Promise<HttpResponse> {
    const target = slotOf(file) ? await (file as OneAttached).get() : file;
    if (target === null || target === undefined) return notFound();
    const served = (target as { [SERVED]?: Served })[SERVED];
    if (!served)
      throw new StorageError(
        "INVALID_ARGUMENT",
        "respond takes a blob, an attachment, a representation or a has-one handle.",
      );
    const { source, variation, disposition } = served;
    const mode = backing.urls.mode({ mode: options.mode ?? "proxy" });
    const grant = backing.urls.grant(source.blob.id, { ...options, disposition: options.disposition ?? disposition });
    return router.guard(async () => {
      const blob = variation ? await backing.representations.image(source, variation) : source.blob;
      const redirects = mode === "redirect" && (routes || backing.serviceUrls.isDirect(blob, grant));
      return redirects ? sender.redirect(blob, grant, "guarded") : sender.bytes(request, blob, grant, "guarded");
    });
  }

  return (async (
    native: Request | IncomingMessage,
    file: Respondable,
    options: RespondOptions & { response?: ServerResponse } = {},
  ) => {
    const request =
      typeof native.headers.get === "function"
        ? new WebRequest(native as Request)
        : new NodeRequest(native as IncomingMessage);
    const result = await answer(request, file, options);
    return options.response ? send(options.response, result, logger) : toResponse(result, request);
  }) as Respond;
}
