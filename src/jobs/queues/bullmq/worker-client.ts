import type { Client, Driver } from "./driver.ts";

/** BullMQ blocks for ten seconds at most, so a longer silence is a dead connection. */
const SILENCE_MS = 15_000;

/**
 * A client that reconnects until `end`. That also ends the copies which BullMQ makes for its blocking reads: one
 * that it is closing during an outage, it may connect again, and the process could then never exit.
 */
export function openWorkerClient(driver: Driver): { client: Client; end(): void } {
  const all: Client[] = [];
  let ended = false;
  const adopt = (client: Client): Client => {
    const connect = client.connect.bind(client);
    const duplicate = client.duplicate.bind(client) as (...options: unknown[]) => Client;
    all.push(client);
    return Object.assign(client, {
      connect: () => (ended ? Promise.reject(new Error("Connection is closed.")) : connect()),
      duplicate: (...options: unknown[]) => adopt(duplicate(...options)),
    });
  };
  const retryStrategy = (times: number): number | null => (ended ? null : Math.min(times * 100, 2000));
  return {
    client: adopt(driver.open({ lazyConnect: false, retryStrategy, socketTimeout: SILENCE_MS })),
    end() {
      ended = true;
      for (const client of all) client.disconnect();
    },
  };
}
