import { inspect } from "node:util";
import { Cluster, Redis } from "ioredis";
import { hasOneAttached } from "prisma-attached";
import { bullmq } from "prisma-attached/queues/bullmq";
import { expect, onTestFinished, test, vi } from "vitest";
import { createApp, NOTHING, needs, redisUrl, textFile } from "../support/app.ts";
import { describeWith } from "../support/needs.ts";
import { eventually, ownPrefix, ownRedis, redisServer } from "./queues.ts";

const appOn = (connection, options = {}, more = {}) =>
  createApp({ config: { queue: bullmq({ connection, ...options }) }, ...more });

const purgeLater = async (app) => (await app.storage.upload(textFile("a"))).purgeLater();
const complaints = (app) => app.logs.filter(({ level }) => level === "warn" || level === "error");

async function expectPurges(app) {
  await purgeLater(app);
  expect(await app.counts()).toMatchObject({ files: 1 });
  await app.storage.work();
  await app.storage.drain();
  expect(await app.counts()).toEqual(NOTHING);
  expect(complaints(app)).toEqual([]);
}

test.each([
  [undefined, /connection is not set/],
  ["", /connection is not set/],
  ["postgres://user:hunter2@127.0.0.1:1/db", /no URL of Redis/],
  [{ duplicate() {} }, /another package/],
])("the connection %j is refused when it is used, and attaching goes on", async (connection, message) => {
  const app = await appOn(connection);
  expect(app.logs).toEqual([]);
  await purgeLater(app);
  await purgeLater(app);
  const error = { code: "INVALID_CONFIG", message: expect.stringMatching(message) };
  expect(app.logs).toMatchObject([{ level: "error", err: error }]);
  expect(app.logs[0].err.message).not.toContain("hunter2");
  await expect(app.storage.work()).rejects.toMatchObject(error);
  await expect(app.storage.drain()).rejects.toMatchObject(error);
});

test.each([undefined, { url: "x" }, { prefix: "" }, { attempts: 0 }, { backoff: "1s" }, { stalledAfter: 0 }])(
  "bullmq(%j) is refused at once",
  (options) => expect(() => bullmq(options)).toThrow(expect.objectContaining({ code: "INVALID_CONFIG" })),
);

describeWith(needs.redis, "BullMQ on a shared Redis", () => {
  test("applications with different prefixes do not take each other's jobs", async () => {
    const [one, other] = [
      await appOn(redisUrl, { prefix: ownPrefix() }),
      await appOn(redisUrl, { prefix: ownPrefix() }),
    ];
    await purgeLater(one);
    await expectPurges(other);
    expect(await one.counts()).toMatchObject({ files: 1 });
  });

  test("a payload holds a version, a name and an id, and one of a later release is not retried", async () => {
    const prefix = ownPrefix();
    const { Queue } = await import("bullmq");
    const connection = new Redis(redisUrl);
    onTestFinished(() => connection.disconnect());
    const queue = new Queue("purge", { connection, prefix });
    const app = await appOn(redisUrl, { prefix });
    const blob = await app.storage.upload(textFile("a"));
    await blob.purgeLater();
    await eventually(async () =>
      expect((await queue.getWaiting()).map((job) => job.data)).toEqual([{ version: 1, name: "purge", id: blob.id }]),
    );

    await queue.add("purge", { version: 2, name: "purge", id: "x" }, { attempts: 5 });
    await app.storage.work();
    await app.storage.drain();
    expect(complaints(app)).toMatchObject([{ attempt: 1, err: { message: expect.stringContaining("Upgrade") } }]);
  });
});

describeWith(redisServer, "BullMQ on a Redis that comes and goes", () => {
  async function running(settings = undefined) {
    const redis = await ownRedis(settings);
    await redis.start();
    return redis;
  }

  test("the connection may be options, and nothing connects until it is used", async () => {
    const redis = await running();
    const app = await appOn({ host: "127.0.0.1", port: redis.port, db: 3, maxRetriesPerRequest: 1 });
    await app.prisma.user.create({ data: { avatar: null } });
    expect(await redis.call("INFO", "stats")).toMatch(/total_connections_received:1\s/);
    await expectPurges(app);
    expect(await redis.call("INFO", "keyspace")).toMatch(/Keyspace\s+db3:/);

    await app.storage.close();
    await eventually(async () => expect(await redis.call("INFO", "clients")).toMatch(/connected_clients:1\s/));
  });

  test("an instance is copied with its key prefix, and stays open", async () => {
    const redis = await running();
    const connection = new Redis(redis.url, { keyPrefix: "shop:", commandTimeout: 30_000 });
    onTestFinished(() => connection.disconnect());
    const app = await appOn(connection);
    await expectPurges(app);
    await app.storage.close();

    expect(await connection.ping()).toBe("PONG");
    const prefixes = (await redis.call("KEYS", "*")).map((key) => key.split(":", 2).join(":"));
    expect(new Set(prefixes)).toEqual(new Set(["shop:prisma-attached"]));
  });

  test("the instance may be a cluster", async () => {
    const redis = await running(["--cluster-enabled", "yes", "--cluster-announce-ip", "127.0.0.1"]);
    await redis.call("CLUSTER", "ADDSLOTS", ...Array(16384).keys());
    await eventually(async () => expect(await redis.call("CLUSTER", "INFO")).toContain("cluster_state:ok"));
    await expectPurges(await appOn(new Cluster([{ host: "127.0.0.1", port: redis.port }], { lazyConnect: true })));
  });

  test("a wrong password is reported, and appears in no log", async () => {
    const redis = await running(["--requirepass", "right"]);
    const app = await appOn(`redis://:hunter2@127.0.0.1:${redis.port}`);
    await purgeLater(app);
    await app.storage.work();
    await eventually(() => expect(complaints(app)).toHaveLength(2));
    const logged = inspect(app.logs, { depth: 10 });
    expect(logged).toContain("WRONGPASS");
    expect(logged).not.toContain("hunter2");
  });

  const OUTAGES = {
    "refuses from the start": { begin: () => {}, end: (redis) => redis.start(), later: false },
    "dies later": { begin: (redis) => redis.kill(), end: (redis) => redis.start(), later: true },
    "hangs from the start": {
      begin: (redis) => redis.start().then(redis.freeze),
      end: (redis) => redis.thaw(),
      later: false,
    },
    "hangs later": { begin: (redis) => redis.freeze(), end: (redis) => redis.thaw(), later: true },
  };

  test.each(Object.keys(OUTAGES))(
    "while Redis %s, writes succeed, and their work is done once it is back",
    async (how) => {
      const { begin, end, later } = OUTAGES[how];
      const redis = await ownRedis();
      const ingest = vi.fn();
      const models = { User: { avatar: hasOneAttached({ ingest }) } };
      const web = await appOn(redis.url, {}, { models });
      const worker = await appOn(redis.url, {}, { models, beside: web });
      await (later ? redis.start() : begin(redis));
      await worker.storage.work({ sweepEvery: 3600 });
      if (later) {
        await purgeLater(web);
        await web.storage.drain();
        await begin(redis);
      }

      // Were each write to wait for Redis, these would outlast the test.
      for (let count = 0; count < 15; count++) {
        const user = await web.prisma.user.create({ data: { avatar: textFile("a") } });
        await user.avatar.purgeLater();
      }
      await web.prisma.user.create({ data: { avatar: textFile("kept") } });
      expect(await web.counts()).toMatchObject({ files: 16 });

      await end(redis);
      await eventually(async () =>
        expect(await web.counts()).toEqual({ ...NOTHING, blobs: 1, attachments: 1, files: 1 }),
      );
      await web.storage.drain();
      expect(ingest.mock.calls.map(([attachment]) => attachment.filename)).toEqual(["kept.txt"]);
      expect(complaints(web).length).toBeLessThanOrEqual(1);
      expect(complaints(worker).length).toBeLessThanOrEqual(2);
    },
  );

  test("a worker that reconnects queues again what Redis lost", async () => {
    const redis = await running();
    const web = await appOn(redis.url);
    const worker = await appOn(redis.url, {}, { beside: web });
    await worker.storage.work({ sweepEvery: 3600 });
    await worker.storage.drain();
    await redis.kill();
    await purgeLater(web);
    await web.storage.close();

    await redis.start();
    await eventually(async () => expect(await web.counts()).toEqual(NOTHING));
  });

  test("a web process sends the jobs that it missed, where the worker saw no outage", async () => {
    const redis = await running();
    const web = await appOn(redis.url);
    const worker = await appOn(redis.url, {}, { beside: web });
    await worker.storage.work({ sweepEvery: 3600 });
    await worker.storage.drain();
    await eventually(async () => expect(await redis.call("INFO", "clients")).toMatch(/blocked_clients:6\s/));
    await redis.call("CONFIG", "SET", "maxmemory", "1");
    await purgeLater(web);
    await eventually(() => expect(complaints(web)).toMatchObject([{ err: { code: "QUEUE_UNAVAILABLE" } }]));

    await redis.call("CONFIG", "SET", "maxmemory", "0");
    await eventually(async () => expect(await web.counts()).toEqual(NOTHING));
  });
});
