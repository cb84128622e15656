import { once } from "node:events";
import { Agent, createServer, request as forward, type IncomingMessage } from "node:http";
import type { AddressInfo, Socket } from "node:net";

export type Fault =
  | "hang" // takes the request and never answers
  | "503"
  | { status: number; code: string } // answers with this error of S3's
  | "reset" // drops the connection before any answer
  | "cut-request" // drops it after the first bytes of the request's body
  | "cut-response" // drops it after half of the answer's body
  | "stall-response" // sends half of the answer's body, then nothing
  | "lose-response"; // lets the server do the work, then drops the connection

interface Rule {
  fault: Fault;
  times: number;
  when: (request: IncomingMessage) => boolean;
}

/** An HTTP proxy on loopback in front of a test's own server. It keeps `Host`, so signatures still hold. */
export async function startFaultyProxy(target: string) {
  const { hostname, port } = new URL(target);
  const agent = new Agent({ keepAlive: true });
  const sockets = new Set<Socket>();
  const requests: Pick<IncomingMessage, "method" | "url" | "headers">[] = [];
  let rules: Rule[] = [];
  let unanswered = 0;

  const server = createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
    const { method, url, headers, socket } = request;
    requests.push({ method, url, headers });
    unanswered++;
    response.on("close", () => unanswered--);
    const rule = rules.find(({ times, when }) => times > 0 && when(request));
    if (rule) rule.times--;
    const fault = rule?.fault;

    if (fault === "hang") return void request.resume();
    if (fault === "reset") return void socket.destroy();
    if (fault === "cut-request") return void request.on("readable", () => socket.destroy());
    if (fault === "503") return void request.resume().on("end", () => response.writeHead(503).end());
    if (typeof fault === "object") {
      const xml = `<Error><Code>${fault.code}</Code></Error>`;
      return void request.resume().on("end", () => response.writeHead(fault.status).end(xml));
    }

    const upstream = forward({ hostname, port, method, path: url, headers, agent }, (answer) => {
      answer.on("error", () => socket.destroy());
      if (fault === "lose-response") return void answer.resume().on("end", () => socket.destroy());
      response.writeHead(answer.statusCode ?? 502, answer.rawHeaders);
      if (!fault) return void answer.pipe(response);
      let left = Math.floor(Number(answer.headers["content-length"] ?? 2) / 2);
      response.flushHeaders();
      answer.on("data", (chunk) => {
        const piece = chunk.subarray(0, left);
        left -= piece.length;
        if (left === 0) answer.pause();
        response.write(piece, () => {
          if (answer.isPaused() && fault === "cut-response") socket.end();
        });
      });
    });
    upstream.on("error", () => socket.destroy());
    response.on("close", () => response.writableFinished || upstream.destroy());
    request.pipe(upstream);
  });
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  await once(server.listen(0, "127.0.0.1"), "listening");

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Every request since the last `reset`. */
    requests,
    /** Connections from clients, idle ones too. */
    openSockets: () => sockets.size,
    /** Requests whose answer is neither finished nor given up by the client. */
    unanswered: () => unanswered,
    /** Breaks the next `times` requests that `when` picks: by default, all. */
    fail(fault: Fault, { times = Number.POSITIVE_INFINITY, when = () => true }: Partial<Rule> = {}) {
      rules.push({ fault, times, when });
    },
    /** Ends all faults and forgets the requests. */
    reset() {
      rules = [];
      requests.length = 0;
    },
    async close() {
      agent.destroy();
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
