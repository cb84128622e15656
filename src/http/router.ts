import type { Logger } from "../contracts/logger.ts";
import { type HttpRequest, type HttpResponse, notFound, type Route } from "./exchange.ts";
import { failureResponse } from "./failures.ts";

/** Finds a request's route, and turns every error into an answer. */
export class Router {
  readonly #mounts: { prefix: string; routes: Map<string, Route> }[] = [];
  readonly #logger: Logger;

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  /** Adds routes below `basePath`, by their first segment. */
  mount(basePath: string, routes: Record<string, Route>): void {
    this.#mounts.push({ prefix: `${basePath}/`, routes: new Map(Object.entries(routes)) });
  }

  /** The function that answers `target`, which never rejects. `undefined` where it is the application's. */
  match(target: string): ((request: HttpRequest) => Promise<HttpResponse>) | undefined {
    for (const { prefix, routes } of this.#mounts) {
      if (!target.startsWith(prefix)) continue;
      const query = target.indexOf("?");
      const [first = "", ...segments] = target.slice(prefix.length, query === -1 ? undefined : query).split("/");
      const route = routes.get(first);
      if (route) return (request) => this.guard(() => route(request, segments));
    }
    return undefined;
  }

  async answer(request: HttpRequest): Promise<HttpResponse> {
    return this.match(request.target)?.(request) ?? notFound();
  }

  async guard(work: () => HttpResponse | Promise<HttpResponse>): Promise<HttpResponse> {
    try {
      return await work();
    } catch (error) {
      return failureResponse(error, this.#logger);
    }
  }
}
