import { type ClientRequest, Agent as HttpAgent } from "node:http";
import { Agent as HttpsAgent } from "node:https";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";

interface Connecting {
  createConnection(...parameters: unknown[]): Socket;
  reuseSocket(socket: Duplex, request: ClientRequest): void;
}

function endingSilence<Agent extends HttpAgent>(agent: Agent, seconds: number): Agent {
  const hooks = agent as unknown as Connecting;
  const { createConnection, reuseSocket } = hooks;
  hooks.createConnection = (...parameters) => {
    const socket = createConnection.apply(agent, parameters);
    return socket.on("timeout", () => {
      const silence = new Error(`nothing arrived for ${seconds} s (the option timeout)`);
      // The SDK retries errors of this name.
      socket.destroy(Object.assign(silence, { name: "TimeoutError", code: "ETIMEDOUT" }));
    });
  };
  hooks.reuseSocket = (socket, request) => {
    // While it was idle, the socket had the shorter time of the server's Keep-Alive header.
    (socket as Socket).setTimeout(seconds * 1000);
    reuseSocket.call(agent, socket, request);
  };
  return agent;
}

/**
 * Agents whose connections fail after `seconds` of silence. The SDK's own `socketTimeout` cannot be lifted, and
 * would cut a download whose reader pauses. Its limit of 50 sockets would let 50 slow readers stop all uploads.
 */
export function createAgents(seconds: number): { httpAgent: HttpAgent; httpsAgent: HttpsAgent } {
  const options = { keepAlive: true, maxFreeSockets: 64, timeout: seconds * 1000 };
  return {
    httpAgent: endingSilence(new HttpAgent(options), seconds),
    httpsAgent: endingSilence(new HttpsAgent(options), seconds),
  };
}
