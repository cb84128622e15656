import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hasOneAttached } from "prisma-attached";
import { bullmq } from "prisma-attached/queues/bullmq";
import { expect, test, vi } from "vitest";
import { createApp, NOTHING, needs, redisUrl, textFile } from "../support/app.ts";
import { createProject } from "../support/command.ts";
import { describeWith } from "../support/needs.ts";
import { builtPackage } from "../support/package.ts";
import { onBullmq, printed, startScript } from "./processes.ts";
import { eventually, losing, ownPrefix, ownRedis, redisServer } from "./queues.ts";

// The first test may have to build the package.
vi.setConfig({ testTimeout: 180_000 });

const models = { User: { avatar: hasOneAttached({ ingest: () => {} }) } };

/** Its ingestion waits for a file named `go` in the project. */
const WAITING_MODELS = `{ User: { avatar: hasOneAttached({ async ingest({ filename }) {
  const { existsSync } = await import("node:fs");
  console.log("ingesting", filename);
  while (!existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 20));
} }) } }`;

const PURGE_LATER = 'await (await storage.upload(new File(["a"], "a.txt"))).purgeLater();';

test("without Redis, the worker does what the tables owe, cleans, and reports as JSON after SIGINT", async () => {
  const app = await createApp({ models, config: { queue: losing() } });
  await app.prisma.user.create({ data: { avatar: textFile("kept") } });
  await (await app.storage.upload(textFile("owed"))).purgeLater();
  await app.storage.upload(textFile("unattached"));
  const project = await createProject(app, { models: WAITING_MODELS });
  const flags = ["--jobs", "purge, mirror", "--concurrency", "1", "--clean-every", "5w", "--older-than", "0", "--json"];
  const worker = project.start(["worker", ...flags]);
  await eventually(async () => expect(await app.counts()).toMatchObject({ blobs: 1, files: 1 }));

  worker.child.kill("SIGINT");
  const { code, stdout, stderr } = await worker.ended;
  expect(code).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, jobs: ["purge", "mirror"], signal: "SIGINT", failed: 0 });
  expect(stderr).not.toContain("ingesting");
});

test.each([
  [["--jobs", "resize"], /no job "resize"/],
  [["--concurrency", "0"], /--concurrency/],
  [["--stray-files"], /need --clean-every/],
])("worker %j ends with the reason", async (flags, message) => {
  const project = await createProject(await createApp());
  expect(await project.run(["worker", ...flags])).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});

test("a second signal ends a worker whose job hangs, and the work stays owed", async () => {
  const app = await createApp({ models, config: { queue: losing() } });
  await app.prisma.user.create({ data: { avatar: textFile("a") } });
  const worker = (await createProject(app, { models: WAITING_MODELS })).start(["worker"]);
  await printed(worker, "ingesting");
  worker.child.kill("SIGTERM");
  await printed(worker, "stopping");
  await sleep(1100);
  worker.child.kill("SIGTERM");
  expect(await worker.ended).toMatchObject({ code: 143 });
  expect(await app.storage.pending()).toHaveLength(1);
});

test("a script exits by itself once its jobs have run, although one of them keeps failing", async () => {
  const app = await createApp();
  const failing = '{ User: { avatar: hasOneAttached({ ingest() { throw new Error("no"); } }) } }';
  const source = `await prisma.user.create({ data: { avatar: new File(["b"], "b.txt") } }); ${PURGE_LATER}`;
  expect(await startScript(await createProject(app, { models: failing }), source).ended).toMatchObject({ code: 0 });
  expect(await app.counts()).toMatchObject({ blobs: 1, files: 1 });
});

test("a configuration with bullmq() loads neither package, and its types name neither", async () => {
  const project = await createProject(await createApp(), onBullmq({}));
  const source = `import { createRequire } from "node:module";
    await prisma.user.create({ data: {} });
    console.log(Object.keys(createRequire(import.meta.url).cache).filter((path) => /bullmq|ioredis/.test(path)));`;
  expect(await startScript(project, source).ended).toEqual({ code: 0, stdout: "[]\n", stderr: "" });

  const reached = new Set([join(await builtPackage(), "dist/src/jobs/queues/bullmq.d.ts")]);
  for (const path of reached) {
    for (const [, name] of readFileSync(path, "utf8").matchAll(/(?:from |import\()"(.+?)"/g)) {
      expect(name).toMatch(/^\./);
      reached.add(join(path, "..", name.replace(/\.[jt]s$/, ".d.ts")));
    }
  }
  expect(reached.size).toBeGreaterThan(2);
});

describeWith(needs.redis, "the worker on BullMQ", () => {
  async function busyWorker() {
    const options = { connection: redisUrl, prefix: ownPrefix(), stalledAfter: 2 };
    const app = await createApp({ models, config: { queue: bullmq(options) } });
    const project = await createProject(app, { models: WAITING_MODELS, ...onBullmq(options) });
    for (const name of ["a", "b"]) await app.prisma.user.create({ data: { avatar: textFile(name) } });
    const worker = project.start(["worker", "--concurrency", "1"]);
    await printed(worker, "ingesting a.txt");
    return { app, project, worker };
  }

  test("ends its running job after SIGTERM, and takes no other", async () => {
    const { app, project, worker } = await busyWorker();
    worker.child.kill("SIGTERM");
    await printed(worker, "stopping");
    project.write("go", "");
    expect(await worker.ended).toMatchObject({ code: 0, stderr: "" });
    expect(await app.storage.pending()).toMatchObject([{ filename: "b.txt" }]);
  });

  test("that is killed loses its job to another", async () => {
    const { app, worker } = await busyWorker();
    worker.child.kill("SIGKILL");
    await app.storage.work();
    await app.storage.drain();
    expect(await app.storage.pending()).toEqual([]);
    expect(app.logs).toMatchObject([{ level: "warn", name: "ingest" }]);
  });
});

describeWith(redisServer, "a script with BullMQ", () => {
  const STATES = {
    runs: (redis) => redis.start(),
    refuses: () => {},
    hangs: (redis) => redis.start().then(redis.freeze),
  };
  async function projectWhereRedis(state) {
    const [redis, app] = [await ownRedis(), await createApp()];
    await STATES[state](redis);
    return { redis, app, project: await createProject(app, onBullmq({ connection: redis.url })) };
  }

  test.each(Object.keys(STATES))("exits by itself where Redis %s, and clean does its work", async (state) => {
    const { redis, app, project } = await projectWhereRedis(state);
    const { code, stderr } = await startScript(project, PURGE_LATER.repeat(3)).ended;
    expect(code).toBe(0);
    expect(stderr.split("Jobs cannot be queued")).toHaveLength(state === "runs" ? 1 : 2);
    if (state === "runs") expect(await redis.call("LLEN", "prisma-attached:purge:wait")).toBe(3);
    expect(await project.run(["clean", "--yes"])).toMatchObject({ code: 0 });
    expect(await app.counts()).toEqual(NOTHING);
  });

  test.each(Object.keys(STATES))("exits once its worker is stopped, where Redis %s", async (state) => {
    const { project } = await projectWhereRedis(state);
    const source = `const worker = await storage.work(); ${PURGE_LATER} await worker.stop(); await storage.close();`;
    expect(await startScript(project, source).ended).toMatchObject({ code: 0 });
  });

  test.each(["kill", "freeze"])("exits after it stops a worker that has lost Redis by a %s", async (how) => {
    const { redis, project } = await projectWhereRedis("runs");
    const script = startScript(
      project,
      'await storage.work(); process.once("SIGTERM", storage.close); console.log("up");',
    );
    await printed(script, "up");
    await eventually(async () => expect(await redis.call("INFO", "clients")).toMatch(/blocked_clients:6\s/));
    await redis[how]();
    script.child.kill("SIGTERM");
    expect(await script.ended).toMatchObject({ code: 0 });
  });
});
