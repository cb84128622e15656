import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { StorageError } from "prisma-attached";
import { bullmq } from "prisma-attached/queues/bullmq";
import { inline } from "prisma-attached/queues/inline";
import { memory } from "prisma-attached/services/memory";
import { onTestFinished, vi } from "vitest";
import { createApp, needs, redisUrl } from "../support/app.ts";
import { describeWith, which } from "../support/needs.ts";

export const eventually = (check) => vi.waitFor(check, { timeout: 55_000, interval: 25 });

/** A queue that loses every job, as a process does that dies after its commit. */
export const losing = () => ({
  connect: () => ({
    add: async () => {},
    work: async () => ({ stop: async () => {} }),
    drain: async () => {},
    close: async () => {},
  }),
});

/** A key prefix on the machine's Redis. Its keys go with the test, after whatever is started later has stopped. */
export function ownPrefix() {
  const prefix = `attached-test-${randomUUID()}`;
  onTestFinished(async () => {
    const redis = new Redis(redisUrl);
    for await (const keys of redis.scanStream({ match: `${prefix}*`, count: 1000 })) {
      if (keys.length > 0) await redis.del(keys);
    }
    redis.disconnect();
  });
  return prefix;
}

const QUEUES = {
  inline: { need: { met: true }, make: inline },
  "in-process": { need: { met: true }, make: () => undefined },
  BullMQ: { need: needs.redis, make: () => bullmq({ connection: redisUrl, prefix: ownPrefix(), backoff: 0.02 }) },
};

/** The same suite on each queue. `body` gets a `createApp` whose jobs are run, unless it is given `work: false`. */
export function onQueues(kinds, name, body) {
  for (const kind of kinds) {
    describeWith(QUEUES[kind].need, `${name} on the ${kind} queue`, () =>
      body(async ({ config = {}, work = kind === "BullMQ" && {}, ...options } = {}) => {
        const app = await createApp({ ...options, config: { queue: QUEUES[kind].make(), ...config } });
        const failures = [];
        app.storage.on("jobFailure", (event) => failures.push(event));
        return { ...app, failures, worker: work && (await app.storage.work(work)) };
      }),
    );
  }
}

export const ALL_QUEUES = Object.keys(QUEUES);

/** A service in memory. `before.delete = () => …` runs ahead of each such call, and may wait or throw. */
export function hookedService() {
  const inner = memory();
  const before = {};
  const hooked = ["put", "get", "delete", "stat"].map((method) => [
    method,
    async (...args) => {
      await before[method]?.(...args);
      return inner[method](...args);
    },
  ]);
  const keys = async () => {
    const found = [];
    for await (const { key } of inner.list()) found.push(key);
    return found;
  };
  return { ...Object.fromEntries(hooked), list: (prefix) => inner.list(prefix), before, keys };
}

/** Throws a `StorageError` on its first calls. */
export const failing = (code, times = Number.POSITIVE_INFINITY) =>
  vi.fn(() => {
    if (times-- > 0) throw new StorageError(code, "The test's fault.");
  });

/** Calls of `wait` are held until `open`. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  onTestFinished(() => open());
  return { wait: vi.fn(() => opened), open };
}

export const redisServer = { met: Boolean(which("redis-server")), remedy: "apt-get install redis-server" };

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** A Redis of the test's own, not started yet. It keeps nothing on disk, so each start is empty. */
export async function ownRedis(settings = []) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), "attached-redis-"));
  const cluster = settings.includes("--cluster-enabled") ? ["--cluster-port", await freePort()] : [];
  let child;
  const kill = async () => {
    if (child?.kill("SIGKILL")) await once(child, "exit");
    child = undefined;
  };
  onTestFinished(() => kill().then(() => rmSync(folder, { recursive: true, force: true })));
  const url = `redis://127.0.0.1:${port}`;
  return {
    ...{ port, url, kill },
    async start() {
      const options = ["--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", folder, ...settings, ...cluster];
      child = spawn("redis-server", options.map(String));
      let output = "";
      child.stdout.on("data", (text) => (output += text));
      await eventually(() => {
        if (!output.includes("Ready to accept")) throw new Error(output);
      });
    },
    /** Connections are still accepted, and nothing is answered. */
    freeze: () => child.kill("SIGSTOP"),
    thaw: () => child.kill("SIGCONT"),
    async call(...command) {
      const redis = new Redis(url);
      return redis.call(...command).finally(() => redis.disconnect());
    },
  };
}

/** The configuration that makes `remote` the default service. */
export const onRemote = (remote) => ({ service: "remote", services: { remote } });
