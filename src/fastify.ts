import type { IncomingMessage, ServerResponse } from "node:http";
import type { Readable } from "node:stream";
import { StorageError } from "./contracts/errors.ts";
import { NodeRequest, send } from "./http/node.ts";
import { INTERNALS, type Internals, type Storage } from "./storage.ts";

/** The options of `app.register(fastifyStorage, options)`. */
export interface FastifyStorageOptions {
  /** `prisma.$storage`. */
  storage: Storage;
  /** Serves the routes below this path too. `urls.basePath` or `urls.host` must hold it for URLs to have it. */
  prefix?: string;
}

// The parts of Fastify that are used, so that neither its code nor its types need to be installed.
interface Request {
  raw: IncomingMessage;
}

interface Reply {
  raw: ServerResponse;
  getHeaders(): Record<string, string | number | string[] | undefined>;
  hijack(): void;
  callNotFound(): void;
}

interface Instance {
  register(plugin: (scope: Instance) => Promise<void>): unknown;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(type: string, parse: (request: Request, body: Readable, done: () => void) => void): void;
  all(path: string, handler: (request: Request, reply: Reply) => Promise<void>): void;
}

/** The routes, as a Fastify plugin. They run after the application's hooks, and read their bodies themselves. */
export async function fastifyStorage(app: { prefix: string }, options: FastifyStorageOptions): Promise<void> {
  const internals = (options?.storage as { [INTERNALS]?: Internals } | undefined)?.[INTERNALS];
  if (!internals) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      "The Fastify plugin has no storage. Register it with { storage: prisma.$storage }.",
    );
  }
  const outer = app.prefix.replace(/\/$/, "");
  const whole = `${outer}/${options.prefix ?? ""}`.replace(/\/+/g, "/").replace(/\/$/, "");
  const paths = internals.router.paths.flatMap((path) => [below(outer, path), below(whole, path)]);
  const relative = new Set(paths.map((path) => path.slice(outer.length)));
  await (app as unknown as Instance).register(async (scope) => addRoutes(scope, relative, internals));
}

Object.assign(fastifyStorage, {
  // Fastify then leaves `prefix` to the plugin, so that old Rails links can stay where they were.
  [Symbol.for("skip-override")]: true,
  [Symbol.for("plugin-meta")]: { name: "prisma-attached" },
});

export default fastifyStorage;

function addRoutes(scope: Instance, paths: Iterable<string>, { router, core }: Internals): void {
  const bodies = new WeakMap<Request, Readable>();
  scope.removeAllContentTypeParsers();
  scope.addContentTypeParser("*", (request, body, done) => {
    bodies.set(request, body);
    done();
  });

  async function handler(request: Request, reply: Reply): Promise<void> {
    const target = request.raw.url ?? "/";
    const answer = router.match(target, target.length);
    if (!answer) return reply.callNotFound();
    // `onSend` hooks are passed over: one that compresses or rewrites would spoil a range.
    reply.hijack();
    const result = await answer(new NodeRequest(request.raw, target, request, bodies.get(request)));
    for (const [name, value] of Object.entries(reply.getHeaders())) {
      if (value !== undefined && !reply.raw.headersSent) reply.raw.setHeader(name, value);
    }
    await send(reply.raw, result, core.settings.logger);
  }

  for (const path of paths) {
    scope.all(path, handler);
    // Unlike a parameter, a wildcard is not held to `maxParamLength`, which tokens exceed.
    scope.all(`${path}/*`, handler);
  }
}

/** `path` under `prefix`, whose end it may already begin with. */
function below(prefix: string, path: string): string {
  for (let start = 0; start !== -1; start = prefix.indexOf("/", start + 1)) {
    if (path.startsWith(`${prefix.slice(start)}/`)) return prefix.slice(0, start) + path;
  }
  return prefix + path;
}
