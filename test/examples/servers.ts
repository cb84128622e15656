import { once } from "node:events";
import { createServer, request as send } from "node:http";
import { onTestFinished } from "vitest";
import { createApp } from "../support/app.ts";

/** An application whose direct uploads are open. */
export const openApp = (config = {}) => createApp({ config: { directUploads: { authorize: () => true }, ...config } });

export const clientOf = (origin) => ({ origin, get: (url, init = undefined) => fetch(new URL(url, origin), init) });

/** A server on loopback that ends with the test. */
export async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return clientOf(`http://127.0.0.1:${server.address().port}`);
}

/** A reverse proxy that knows only the paths below `prefix`, and cuts it off. `upstream` gives the origin behind it. */
export function proxy(upstream, prefix, extraHeaders = {}) {
  return listen((request, response) => {
    if (!request.url.startsWith(`${prefix}/`)) return response.writeHead(404).end();
    const { host, ...others } = request.headers;
    const headers = { ...others, "x-forwarded-host": host, "x-forwarded-proto": "http", ...extraHeaders };
    const forwarded = send(
      upstream() + request.url.slice(prefix.length),
      { method: request.method, headers },
      (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(forwarded.on("error", () => response.destroy()));
  });
}
