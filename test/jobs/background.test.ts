import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { expect, test } from "vitest";
import { createApp, textFile } from "../support/app.ts";
import { eventually, failing, gate, hookedService, losing, onQueues, onRemote } from "./queues.ts";

onQueues(["in-process", "BullMQ"], "background jobs", (appWith) => {
  const many = (count) => Array.from({ length: count }, (_, index) => textFile(`file-${index}`));

  test("no more jobs run at once than the concurrency", async () => {
    const held = gate();
    const models = { Message: { images: hasManyAttached({ ingest: held.wait }) } };
    const app = await appWith({ models, work: { concurrency: 3 } });
    await app.prisma.message.create({ data: { images: many(8) } });
    await eventually(() => expect(held.wait).toHaveBeenCalledTimes(3));
    await (await app.storage.upload(textFile("a"))).purgeLater();
    await eventually(async () => expect(await app.bare.blob.count()).toBe(8));
    expect(held.wait).toHaveBeenCalledTimes(3);

    held.open();
    await app.storage.drain();
    expect(held.wait).toHaveBeenCalledTimes(8);
  });

  test("media work that hangs does not hold up a purge", async () => {
    const held = gate();
    const analyzers = [{ accepts: (file) => file.filename.startsWith("file-"), analyze: held.wait }];
    const app = await appWith({ config: { analyzers } });
    await app.prisma.message.create({ data: { images: many(6) } });
    await eventually(() => expect(held.wait).toHaveBeenCalled());
    await (await app.storage.upload(textFile("a"))).purgeLater();
    await eventually(async () => expect(await app.counts()).toMatchObject({ blobs: 6, files: 6 }));
    held.open();
  });

  test("a job is not queued twice, yet one that is added while its twin runs is run once more", async () => {
    const held = gate();
    const remote = hookedService();
    remote.before.delete = () => held.wait().then(failing("SERVICE_DENIED"));
    const app = await appWith({ config: onRemote(remote), work: { concurrency: 1 } });
    const [running, waiting] = [await app.storage.upload(textFile("a")), await app.storage.upload(textFile("b"))];
    await running.purgeLater();
    await eventually(() => expect(held.wait).toHaveBeenCalled());
    for (const blob of [running, waiting, running, waiting, waiting]) await blob.purgeLater();
    held.open();
    await app.storage.drain();

    const runsOf = (blob) => app.failures.filter(({ job }) => job.id === blob.id).length;
    expect([runsOf(running), runsOf(waiting)]).toEqual([2, 1]);
  });

  test("a worker that stops ends its running job and leaves the rest to the next", async () => {
    const held = gate();
    const models = { Message: { images: hasManyAttached({ ingest: held.wait }) } };
    const web = await createApp({ models, config: { queue: losing() } });
    await web.prisma.message.create({ data: { images: many(5) } });
    const app = await appWith({ models, beside: web, work: { concurrency: 1 } });
    await eventually(() => expect(held.wait).toHaveBeenCalled());
    const stopped = app.worker.stop();
    held.open();
    await stopped;
    expect(await app.storage.pending()).toHaveLength(4);

    await app.storage.work();
    await app.storage.drain();
    expect(held.wait).toHaveBeenCalledTimes(5);
  });

  test("a logger that throws does not end the process, nor the retries", async () => {
    const broken = () => {
      throw new Error("no log");
    };
    const ingest = failing("SERVICE_FAILED", 1);
    const logger = { debug: broken, info: () => {}, warn: broken, error: broken };
    const app = await appWith({ config: { logger }, models: { User: { avatar: hasOneAttached({ ingest }) } } });
    await app.prisma.user.create({ data: { avatar: textFile("a") } });
    await app.storage.drain();
    expect(ingest).toHaveBeenCalledTimes(2);
  });
});

test.each([
  [{ jobs: ["thumbnail"] }, /no job "thumbnail".*analyze/],
  [{ jobs: [] }, /one or more/],
  [{ concurrency: 0 }, /concurrency/],
  [{ concurency: 2 }, /no option "concurency"/],
  [{ sweepEvery: 0 }, /sweepEvery/],
  [{ clean: true }, /clean must be an object/],
  [{ clean: { every: "1h" } }, /clean.every must be a number of seconds/],
  [{ clean: { every: 60, olderThan: -1 } }, /olderThan/],
])("work(%j) is refused", async (options, message) => {
  const { storage } = await createApp();
  await expect(storage.work(options)).rejects.toMatchObject({
    code: "INVALID_ARGUMENT",
    message: expect.stringMatching(message),
  });
});

test("a worker cleans on its schedule, and keeps what is attached or young", async () => {
  const app = await createApp();
  await app.prisma.user.create({ data: { avatar: textFile("kept") } });
  await app.storage.upload(textFile("young"));
  await app.storage.work({ clean: { every: 0.05, olderThan: 3600 } });
  for (const name of ["first", "second"]) {
    const { id } = await app.storage.upload(textFile(name));
    await app.bare.blob.update({ where: { id }, data: { releasedAt: new Date(Date.now() - 7200_000) } });
    await eventually(async () => expect(await app.counts()).toMatchObject({ blobs: 2, files: 2 }));
  }
  expect((await app.bare.blob.findMany()).map((blob) => blob.filename).sort()).toEqual(["kept.txt", "young.txt"]);
});
