import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { setTimeout as sleep } from "node:timers/promises";
import Fastify from "fastify";
import { hasOneAttached } from "prisma-attached";
import { inline } from "prisma-attached/queues/inline";
import { expect, onTestFinished, test, vi } from "vitest";
import { createApp, imageFile, textFile } from "../support/app.ts";
import { failing, hookedService } from "./queues.ts";

const NAMES = ["upload", "attach", "analyze", "transform", "purge", "jobFailure"];

test("listeners and diagnostics channels hear of a file's whole life, with durations", async () => {
  const variants = { thumb: { resizeToLimit: [9, 9], preprocessed: true } };
  const models = { User: { avatar: hasOneAttached({ variants, ingest: failing("SERVICE_FAILED", 1) }) } };
  const { prisma, storage } = await createApp({ models, config: { queue: inline() } });
  const [heard, published] = [[], []];
  for (const name of NAMES) {
    storage.on(name, (event) => heard.push([name, event]));
    const onMessage = (event) => published.push([name, event]);
    subscribe(`prisma-attached:${name}`, onMessage);
    onTestFinished(() => void unsubscribe(`prisma-attached:${name}`, onMessage));
  }
  const user = await prisma.user.create({ data: { avatar: await imageFile() } });
  const { id, blob } = await user.avatar.get();
  await user.avatar.purgeLater();

  expect(published).toEqual(heard);
  const own = heard.filter(([, event]) => (event.blobId ?? blob.id) === blob.id);
  expect(own.map(([name]) => name).sort()).toEqual(NAMES.toSorted());
  for (const [, event] of heard) expect(event.duration).toBeGreaterThan(0);
  const { key, filename, byteSize } = blob;
  expect(Object.fromEntries(own)).toMatchObject({
    upload: { key, filename, byteSize, contentType: "image/png", serviceName: "local" },
    attach: { attachmentId: id, recordType: "User", recordId: String(user.id), name: "avatar" },
    transform: { digest: expect.any(String) },
    purge: { key },
  });
});

test("a duration covers the service's time, in milliseconds", async () => {
  const slow = hookedService();
  slow.before.put = slow.before.delete = () => sleep(60);
  const { prisma, storage } = await createApp({ config: { service: "slow", services: { slow } } });
  const durations = [];
  for (const name of ["upload", "attach", "purge"]) storage.on(name, ({ duration }) => durations.push(duration));
  await (await prisma.user.create({ data: { avatar: textFile("a") } })).avatar.purge();
  expect(durations.map((duration) => duration > 50)).toEqual([true, true, true]);
});

test("a rolled back attach is not announced", async () => {
  const { prisma, storage } = await createApp();
  const listener = vi.fn();
  storage.on("attach", listener);
  const undone = prisma.$transaction(async (tx) => {
    await tx.user.create({ data: { avatar: textFile("a") } });
    throw new Error("undo");
  });
  await expect(undone).rejects.toThrow("undo");
  expect(listener).not.toHaveBeenCalled();
});

test("a listener that fails is logged and fails nothing, and one that has left hears no more", async () => {
  const { storage, logs } = await createApp();
  const leave = [failing("SERVICE_FAILED"), () => Promise.reject(new Error("late"))].map((listener) =>
    storage.on("upload", listener),
  );
  await storage.upload(textFile("a"));
  for (const stop of leave) stop();
  await storage.upload(textFile("b"));
  expect(logs.map(({ level }) => level)).toEqual(["error", "error"]);
});

test("an unknown event, or a listener that is no function, is refused", async () => {
  const { storage } = await createApp();
  expect(() => storage.on("uploaded", () => {})).toThrow(/no event "uploaded".*upload, attach/);
  expect(() => storage.on("upload", undefined)).toThrow(/must be a function/);
});

test("pino, as Fastify makes it, logs a failed job with its error", async () => {
  const lines = [];
  const logger = Fastify({ logger: { stream: { write: (line) => lines.push(JSON.parse(line)) } } }).log;
  const models = { User: { avatar: hasOneAttached({ ingest: failing("SERVICE_FAILED") }) } };
  const { prisma } = await createApp({ models, config: { logger, queue: inline() } });
  await prisma.user.create({ data: { avatar: textFile("a") } });
  expect(lines).toMatchObject([
    {
      level: 50,
      msg: "The ingest job failed.",
      job: { name: "ingest" },
      err: { type: "StorageError", code: "SERVICE_FAILED", stack: expect.any(String) },
    },
  ]);
});
