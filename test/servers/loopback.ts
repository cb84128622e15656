import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";

/** Thrown by a handler to answer with an error status. */
export class Refusal extends Error {
  constructor(status, reason, message = reason) {
    super(message);
    Object.assign(this, { status, reason });
  }
}

/**
 * An HTTP server on a free loopback port. `handle({ method, path, query, headers, body })` gives
 * `{ status, headers, body }` or `{ json }`; `path` is as it was sent, still encoded.
 */
export async function serve(handle) {
  const requests = [];
  const server = createServer(async (incoming, outgoing) => {
    const [path, search] = incoming.url.split(/\?(.*)/);
    const request = { method: incoming.method, path, query: new URLSearchParams(search), headers: incoming.headers };
    requests.push(request);
    let answer;
    try {
      answer = await handle({ ...request, body: await buffer(incoming) });
    } catch (error) {
      const { status = 500, reason, message } = error;
      answer = { status, json: { error: { code: status, message, errors: [{ reason, message }] } } };
    }
    const body = answer.json ? JSON.stringify(answer.json) : (answer.body ?? "");
    outgoing.writeHead(answer.status ?? 200, {
      ...(answer.json && { "content-type": "application/json" }),
      "content-length": Buffer.byteLength(body),
      ...answer.headers,
    });
    outgoing.end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    async stop() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}
