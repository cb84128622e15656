import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { mirror } from "prisma-attached/services/mirror";
import { expect, test, vi } from "vitest";
import { createApp, imageFile, NOTHING, textFile } from "../support/app.ts";
import { ALL_QUEUES, eventually, failing, hookedService, losing, onQueues, onRemote } from "./queues.ts";

const thumb = { resizeToLimit: [50, 50], preprocessed: true };

const pdfFile = () =>
  new File(
    [
      `%PDF-1.4
1 0 obj <</Type /Catalog /Pages 2 0 R>> endobj
2 0 obj <</Type /Pages /Kids [3 0 R] /Count 1>> endobj
3 0 obj <</Type /Page /Parent 2 0 R /MediaBox [0 0 200 100]>> endobj
trailer <</Root 1 0 R>>
%%EOF`,
    ],
    "page.pdf",
  );

onQueues(ALL_QUEUES, "jobs", (appWith) => {
  test("an image is analyzed and its preprocessed variant is made", async () => {
    const app = await appWith({ models: { User: { avatar: hasOneAttached({ variants: { thumb } }) } } });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await app.storage.drain();

    expect(await app.counts()).toEqual({ blobs: 2, attachments: 1, variants: 1, files: 2 });
    const avatar = await (await app.prisma.user.findUnique({ where: { id: user.id } })).avatar.get();
    expect(avatar).toMatchObject({ isAnalyzed: true, metadata: { width: 400, height: 300 } });
    expect(app.failures).toEqual([]);
  });

  test("a PDF gets its preview", async () => {
    const previewers = [
      {
        accepts: (file) => file.contentType === "application/pdf",
        preview: async () => ({
          bytes: Buffer.from(await (await imageFile()).arrayBuffer()),
          contentType: "image/png",
        }),
      },
    ];
    const models = { User: { avatar: hasOneAttached({ variants: { thumb } }) } };
    const app = await appWith({ models, config: { previewers, analyzers: [] } });
    await app.prisma.user.create({ data: { avatar: pdfFile() } });
    await app.storage.drain();

    expect(app.failures).toEqual([]);
    expect(await app.counts()).toEqual({ blobs: 3, attachments: 1, variants: 2, files: 3 });
  });

  test("purgeLater removes the file with its variants", async () => {
    const app = await appWith({ models: { User: { avatar: hasOneAttached({ variants: { thumb } }) } } });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await app.storage.drain();
    await user.avatar.purgeLater();
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("a mirror gets its copy, after a passing fault too", async () => {
    const copy = hookedService();
    copy.before.put = failing("SERVICE_UNAVAILABLE", 1);
    const services = { copy, both: mirror({ primary: "local", mirrors: ["copy"] }) };
    const app = await appWith({ config: { service: "both", services } });
    const blob = await app.storage.upload(textFile("a"));
    await app.storage.drain();

    expect(await copy.keys()).toEqual([blob.key]);
    expect(app.failures).toMatchObject([{ job: { name: "mirror" }, willRetry: true }]);
  });

  test("each upload is ingested once, after the commit, and never after a rollback", async () => {
    const seen = [];
    const ingest = async (attachment) => void seen.push(String(await attachment.download()));
    const app = await appWith({ models: { Message: { images: hasManyAttached({ ingest }) } } });
    await app.prisma.$transaction(async (tx) => {
      await tx.message.create({ data: { images: [textFile("a"), textFile("b")] } });
      expect(seen).toEqual([]);
    });
    const undone = app.prisma.$transaction(async (tx) => {
      await tx.message.create({ data: { images: [textFile("c")] } });
      throw new Error("undo");
    });
    await expect(undone).rejects.toThrow("undo");
    await app.storage.drain();

    expect(seen.sort()).toEqual(["a", "b"]);
    expect(await app.storage.pending()).toEqual([]);
    expect(await app.bare.attachment.count({ where: { importedAt: null } })).toBe(0);
  });

  test("an ingest that throws is tried again, and drain waits for that", async () => {
    const ingest = vi.fn().mockRejectedValueOnce(new Error("busy")).mockRejectedValueOnce(undefined);
    const app = await appWith({ models: { User: { avatar: hasOneAttached({ ingest }) } } });
    const user = await app.prisma.user.create({ data: { avatar: textFile("a") } });
    await app.storage.drain();

    expect(ingest).toHaveBeenCalledTimes(3);
    const job = { version: 1, name: "ingest", id: (await user.avatar.get()).id };
    expect(app.failures).toMatchObject([
      { job, attempt: 1, willRetry: true, error: { message: "busy" }, duration: expect.any(Number) },
      { job, attempt: 2, willRetry: true },
    ]);
    expect(await app.storage.pending()).toEqual([]);
  });

  test("an ingest that never succeeds is given up, logged once, and stays pending", async () => {
    const ingest = vi.fn().mockRejectedValue(new Error("broken"));
    const app = await appWith({ models: { User: { avatar: hasOneAttached({ ingest }) } } });
    await app.prisma.user.create({ data: { avatar: textFile("a") } });
    await app.storage.drain();

    expect(app.failures.map((failure) => failure.willRetry).lastIndexOf(true)).toBe(ingest.mock.calls.length - 2);
    expect(app.logs.filter((log) => log.level === "error")).toMatchObject([{ err: { message: "broken" } }]);
    expect(await app.storage.pending()).toMatchObject([{ filename: "a.txt" }]);
  });

  test("a lasting fault is not retried, and does not block the same job later", async () => {
    const remote = hookedService();
    remote.before.delete = failing("SERVICE_DENIED", 1);
    const app = await appWith({ config: onRemote(remote) });
    const blob = await app.storage.upload(textFile("a"));
    await blob.purgeLater();
    await app.storage.drain();
    expect(app.failures).toMatchObject([{ job: { name: "purge" }, attempt: 1, willRetry: false }]);
    expect(await remote.keys()).toEqual([blob.key]);

    await blob.purgeLater();
    await app.storage.drain();
    expect(await remote.keys()).toEqual([]);
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("a damaged image fails its variant for good, and stays attached", async () => {
    const app = await appWith({ models: { User: { avatar: hasOneAttached({ variants: { thumb } }) } } });
    const damaged = new File([(await imageFile()).slice(0, 60)], "cut.png");
    await app.prisma.user.create({ data: { avatar: damaged } });
    await app.storage.drain();

    expect(app.failures).toMatchObject([{ willRetry: false, error: { code: "UNPROCESSABLE_FILE" } }]);
    expect(await app.counts()).toEqual({ blobs: 1, attachments: 1, variants: 0, files: 1 });
  });

  test("a worker does the work whose jobs were lost, and only the kinds that it was given", async () => {
    const ingest = vi.fn();
    const models = { User: { avatar: hasOneAttached({ variants: { thumb }, ingest }) } };
    const web = await createApp({ models, config: { queue: losing() } });
    await web.prisma.user.create({ data: { avatar: await imageFile() } });
    await (await web.storage.upload(textFile("a"))).purgeLater();

    const app = await appWith({ models, beside: web, work: { jobs: ["purge", "ingest"] } });
    await app.storage.drain();
    expect(ingest).toHaveBeenCalledTimes(1);
    expect(await app.counts()).toEqual({ blobs: 1, attachments: 1, variants: 0, files: 1 });

    await app.storage.work();
    await app.storage.drain();
    expect(await app.counts()).toEqual({ blobs: 2, attachments: 1, variants: 1, files: 2 });
    expect(await app.bare.blob.count({ where: { owed: { not: 0 } } })).toBe(0);
  });

  test("a running worker finds work that was lost later, and lets a failed job rest", async () => {
    const remote = hookedService();
    remote.before.delete = failing("SERVICE_DENIED", 1);
    const web = await createApp({ config: { ...onRemote(remote), queue: losing() } });
    const app = await appWith({ beside: web, config: onRemote(remote), work: { sweepEvery: 0.02 } });
    const denied = await web.storage.upload(textFile("a"));
    await denied.purgeLater();
    await eventually(() => expect(app.failures).toHaveLength(1));

    await (await web.storage.upload(textFile("b"))).purgeLater();
    await eventually(async () => expect(await remote.keys()).toEqual([denied.key]));
    await app.storage.drain();
    expect(remote.before.delete).toHaveBeenCalledTimes(2);
  });
});
