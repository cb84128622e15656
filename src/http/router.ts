import type { Logger } from "../contracts/logger.ts";
import { type HttpRequest, type HttpResponse, notFound, type Route } from "./exchange.ts";
import { failureResponse } from "./failures.ts";

type Answer = (request: HttpRequest) => Promise<HttpResponse>;

/** Segments that a browser cannot take for a host or a way up. */
const PLAIN_PATH = /^(\/(?!(\.|%2e){1,2}(\/|$))[\w.~%@:+=-]+)+$/i;

/** Finds a request's route, and turns every error into an answer. */
export class Router {
  readonly #mounts: { prefix: string; routes: Map<string, Route> }[] = [];
  readonly #logger: Logger;
  readonly #hostPath: string;

  /** `hostPath` is the path in `urls.host`, which a request may still have or may have lost to a proxy. */
  constructor(logger: Logger, hostPath = "") {
    this.#logger = logger;
    this.#hostPath = hostPath;
  }

  /** Adds routes below `basePath`, by their first segment. */
  mount(basePath: string, routes: Record<string, Route>): void {
    for (const path of new Set([basePath, this.#hostPath + basePath])) {
      this.#mounts.push({ prefix: `${path}/`, routes: new Map(Object.entries(routes)) });
    }
  }

  /** Each route's path, for a framework that must be told them. */
  get paths(): string[] {
    return this.#mounts.flatMap(({ prefix, routes }) => [...routes.keys()].map((name) => prefix + name));
  }

  /**
   * The function that answers `target`, which never rejects. `undefined` where it is the application's. The first
   * `mounted` characters are the application's own mount, of which `basePath` may include any part.
   */
  match(target: string, mounted = 0): Answer | undefined {
    for (let start = 0; start !== -1 && start <= mounted; start = target.indexOf("/", start + 1)) {
      for (const { prefix, routes } of this.#mounts) {
        const answer = target.startsWith(prefix, start) && this.#answerOf(routes, target, start + prefix.length);
        if (!answer) continue;
        return (request) => answer(this.#withPrefix(request, target.slice(0, start)));
      }
    }
    return undefined;
  }

  /** Answers a request that is known to be ours. A framework's mount may have cut off the start of its path. */
  async answer(request: HttpRequest): Promise<HttpResponse> {
    return (this.match(request.target) ?? this.#matchShortened(request.target))?.(request) ?? notFound();
  }

  async guard(work: () => HttpResponse | Promise<HttpResponse>): Promise<HttpResponse> {
    try {
      return await work();
    } catch (error) {
      return failureResponse(error, this.#logger);
    }
  }

  #matchShortened(target: string): Answer | undefined {
    for (const { prefix, routes } of this.#mounts) {
      for (let cut = prefix.indexOf("/", 1); cut !== -1; cut = prefix.indexOf("/", cut + 1)) {
        const answer = target.startsWith(prefix.slice(cut)) && this.#answerOf(routes, target, prefix.length - cut);
        if (answer) return answer;
      }
    }
    return undefined;
  }

  #answerOf(routes: Map<string, Route>, target: string, start: number): Answer | undefined {
    const query = target.indexOf("?");
    const [first = "", ...segments] = target.slice(start, query === -1 ? undefined : query).split("/");
    const route = routes.get(first);
    return route && ((request) => this.guard(async () => relocated(await route(request, segments), request)));
  }

  /** Where the configuration names no prefix, the request tells the one under which its client reaches the routes. */
  #withPrefix(request: HttpRequest, mountPath: string): HttpRequest {
    const forwarded = request.header("x-forwarded-prefix")?.replace(/\/$/, "");
    const prefix = forwarded && !request.target.startsWith(`${forwarded}/`) ? forwarded + mountPath : mountPath;
    if (prefix && !this.#hostPath && PLAIN_PATH.test(prefix)) request.prefix = prefix;
    return request;
  }
}

function relocated(response: HttpResponse, { prefix }: HttpRequest): HttpResponse {
  const { location } = response.headers;
  if (!prefix || !location?.startsWith("/")) return response;
  return { ...response, headers: { ...response.headers, location: prefix + location } };
}
