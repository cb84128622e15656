import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, utimesSync } from "node:fs";
import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";
import { mirror } from "prisma-attached/services/mirror";
import { describe, expect, onTestFinished, test } from "vitest";
import { createApp, imageFile, md5, NOTHING, needs, onEachDatabase, textFile, textOf } from "../support/app.ts";
import { createProject } from "../support/command.ts";
import { describeWith } from "../support/needs.ts";
import { ago, DAY, LOSING_QUEUE, lostQueue } from "./scenes.ts";

const NOW = ["clean", "--yes", "--older-than", "0"];

onEachDatabase("clean", (provider) => {
  test("it reports without --yes, and then purges old unattached blobs and the files of deleted records", async () => {
    const app = await createApp({ provider });
    const { prisma, bare, storage } = app;
    const kept = await prisma.user.create({ data: { avatar: await imageFile() } });
    await (await kept.avatar.get()).variant("thumb").processed();
    const shared = await storage.upload(textFile("shared"));
    const message = await prisma.message.create({ data: { images: [shared] } });
    const leaving = await prisma.user.create({ data: { avatar: shared } });
    await prisma.post.create({ data: { userId: leaving.id, cover: textFile("cascaded") } });
    await storage.upload(textFile("old"));
    await storage.drain();
    await bare.blob.updateMany({ data: { createdAt: ago(3 * DAY), releasedAt: ago(3 * DAY) } });
    const young = await storage.upload(textFile("detached just now"));
    await bare.blob.update({ where: { id: young.id }, data: { createdAt: ago(9 * DAY) } });
    await bare.user.delete({ where: { id: leaving.id } });
    const before = await app.counts();
    const project = await createProject(app);

    const found = { ok: true, orphanedAttachments: { count: 2 }, unattachedBlobs: { count: 1, bytes: 3 } };
    expect((await project.json(["clean"])).report).toMatchObject({ ...found, applied: false });
    expect(await app.counts()).toEqual(before);

    expect((await project.json(["clean", "--yes"])).report).toMatchObject({ ...found, applied: true });
    expect(await app.counts()).toEqual({ blobs: 4, attachments: 2, variants: 1, files: 4 });
    expect(await textOf(message.images)).toEqual(["shared"]);

    expect((await project.run(NOW)).stdout).toContain("1 unattached blob (17 bytes)");
    await app.expectTidy();
  });

  test("it never takes an unknown model, or an id that is no key, for a deleted record", async () => {
    const app = await createApp({ provider });
    const { id: blobId } = await app.storage.upload(textFile("held"));
    const gone = "0b1c2d3e-0000-4000-8000-000000000000";
    const slots = [
      ["Invoice", "1"],
      ["Message", "1"],
      ["User", "abc"],
      ["User", "1.5"],
      ["Ledger", "x"],
      ["Order", "not json"],
      ["Order", '["shop","1"]'],
      ["Profile", gone],
      ...(provider === "postgresql"
        ? [
            ["Profile", "no uuid"],
            ["User", "99999999999"],
          ]
        : []),
    ];
    await app.bare.attachment.createMany({
      data: slots.map(([recordType, recordId], n) => ({ id: `a${n}`, recordType, recordId, name: "file", blobId })),
    });
    const project = await createProject(app, {
      config: 'records: { Order: { primaryKey: ["shop", "number"] } }',
      models:
        'Object.fromEntries(["User", "Ledger", "Order", "Profile"].map((model) => [model, { file: hasOneAttached() }]))',
    });
    const { report } = await project.json(NOW);
    expect(report).toMatchObject({ ok: true, orphanedAttachments: { count: 2 } });
    expect(report.orphanedAttachments.skipped).toContainEqual({
      recordType: "Invoice",
      reason: "unknown model",
      count: 1,
    });
    const left = await app.bare.attachment.findMany({ orderBy: { id: "asc" } });
    expect(left.map((row) => [row.recordType, row.recordId])).toEqual(slots.toSpliced(6, 2));
    expect(app.files()).toHaveLength(1);
  });

  test("purgeUnattached, its counterpart in code, spares attached blobs and variants", async () => {
    const app = await createApp({ provider });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await (await user.avatar.get()).variant("thumb").processed();
    await app.storage.upload(textFile("loose"));
    expect(await app.storage.purgeUnattached({ olderThan: 0 })).toBe(1);
    expect(await app.counts()).toEqual({ blobs: 2, attachments: 1, variants: 1, files: 2 });
  });

  test("it does every kind of owed work while the queue is down", async () => {
    const declaration = { variants: { thumb: { resizeToLimit: [9, 9], preprocessed: true } }, ingest: async () => {} };
    const app = await createApp({ provider });
    const second = `${app.folder}/second`;
    const services = { second: disk({ root: second }), both: mirror({ primary: "local", mirrors: ["second"] }) };
    const { prisma, bare } = await createApp({
      beside: app,
      config: { queue: lostQueue, services, service: "both" },
      models: { User: { avatar: hasOneAttached(declaration) }, Message: { images: hasManyAttached() } },
    });
    await prisma.user.create({ data: { avatar: await imageFile() } });
    const message = await prisma.message.create({ data: { images: [textFile("owed"), textFile("half purged")] } });
    const [, half] = await message.images.all();
    await message.images.purgeLater();
    await bare.blob.update({
      where: { id: half.blob.id },
      data: { id: `gone-${half.blob.id}`, state: "purging", owed: 4 },
    });
    const project = await createProject(app, {
      imports: 'import { mirror } from "prisma-attached/services/mirror";',
      services: `second: disk({ root: ${JSON.stringify(second)} }), both: mirror({ primary: "local", mirrors: ["second"] })`,
      config: LOSING_QUEUE,
      models: `{ User: { avatar: hasOneAttached({ ...${JSON.stringify(declaration)}, ingest: async () => {} }) } }`,
    });

    const owed = { analysis: 1, checksum: 0, mirror: 1, purge: 2, variants: 1, ingest: 1 };
    expect((await project.json(["stats"])).report.owed).toEqual(owed);
    const { report } = await project.json(["clean", "--yes"]);
    expect(report).toMatchObject({ ok: true, stillOwed: 0, owed: { analyze: 1, variant: 1, ingest: 1, purge: 2 } });
    expect(await app.counts()).toEqual({ blobs: 2, attachments: 1, variants: 1, files: 2 });
    expect(app.files(second)).toEqual(app.files());
    expect(await bare.blob.count({ where: { owed: 0 } })).toBe(2);
    expect(await bare.attachment.findFirst()).toMatchObject({ owed: 0, importedAt: expect.any(Date) });
  });
});

describe("clean", () => {
  test("it walks past its first batches, and keeps what dependent: detach spares", async () => {
    const app = await createApp();
    const numbers = Array.from({ length: 5100 }, (_, n) => String(n).padStart(5, "0"));
    const file = { filename: "a", contentType: "text/plain", byteSize: 1, metadata: {}, serviceName: "local" };
    await app.bare.blob.createMany({
      data: numbers.map((id) => ({ ...file, id, key: `key${id}`, owed: id < "00600" ? 2 : 0 })),
    });
    await app.bare.attachment.createMany({
      data: numbers.slice(0, -3).map((id) => ({ id, blobId: id, recordType: "Post", recordId: id, name: "cover" })),
    });
    const project = await createProject(app, {
      models: '{ Post: { cover: hasOneAttached({ dependent: "detach" }) } }',
    });
    expect((await project.json(NOW)).report).toMatchObject({
      ...{ orphanedAttachments: { count: 5097 }, unattachedBlobs: { count: 3 } },
      ...{ owed: { mirror: 600 }, stillOwed: 0 },
    });
    expect(await app.counts()).toMatchObject({ blobs: 5097, attachments: 0 });
  });

  test("a blob that is attached while it runs is kept", async () => {
    const app = await createApp();
    const blobs = [];
    for (let n = 0; n < 20; n++) blobs.push(await app.storage.upload(textFile(`file ${n}`)));
    const last = blobs.at(-1);
    const project = await createProject(app, {
      services: `local: ((real) => ({ ...real, async delete(key) {
        await (globalThis.attaching ??= import("./db.mjs").then(({ prisma }) => prisma.user.create({ data: { avatar: "${last.signedId}" } })));
        return real.delete(key);
      } }))(disk({ root: ${JSON.stringify(app.root)} }))`,
    });
    expect((await project.json(NOW)).report).toMatchObject({ ok: true, unattachedBlobs: { count: 19 } });
    expect(await textOf((await app.prisma.user.findFirst()).avatar)).toBe("file 19");
  });

  test("a failure gives exit code 1, stops nothing else, and is made good by the next run", async () => {
    const app = await createApp();
    await app.storage.upload(textFile("fine"));
    const { key } = await app.storage.upload(textFile("stuck"));
    const project = await createProject(app, {
      services: `local: ((real) => ({ ...real, delete: (key) => key === process.env.STUCK ? Promise.reject(Error("It is stuck")) : real.delete(key) }))(disk({ root: ${JSON.stringify(app.root)} }))`,
    });
    expect(await project.run(NOW, { env: { STUCK: key } })).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("It is stuck"),
    });
    expect(await app.counts()).toMatchObject({ blobs: 1, files: 1 });
    expect((await project.run(["clean", "--yes"])).code).toBe(0);
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("an abandoned direct upload goes with its bytes, and so do bytes that arrive after it is gone", async () => {
    const app = await createApp({ config: { directUploads: { authorize: () => true } } });
    const blob = { filename: "a.txt", content_type: "text/plain", byte_size: 5, checksum: md5("bytes") };
    const post = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify({ blob }) };
    await app.get("/storage/direct_uploads", post);
    const { id } = await app.bare.blob.findFirst();
    const staged = `_staging/${id}/file`;
    await app.services.local.put(staged, Buffer.from("bytes"));
    utimesSync(app.services.local.localPath(staged), ago(3 * DAY), ago(3 * DAY));
    const project = await createProject(app);

    await project.run(["clean", "--yes"]);
    expect(await app.counts()).toMatchObject({ blobs: 1, files: 1 });
    expect((await project.json(NOW)).report.abandonedUploads.count).toBe(1);
    expect(await app.counts()).toEqual(NOTHING);
    await app.services.local.put(staged, Buffer.from("bytes"));
    expect((await project.json(NOW)).report.temporaryFiles).toBe(1);
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("--stray-files warns, and removes only old files of the library's form that no row of any service has", async () => {
    const app = await createApp();
    const { local } = app.services;
    const user = await app.prisma.user.create({ data: { avatar: textFile("held") } });
    const { blob } = await user.avatar.get();
    const strays = ["a".repeat(28), `variants/${"0".repeat(26)}/abc.png`];
    const others = [
      "A".repeat(28),
      "a".repeat(27),
      `x/${"a".repeat(28)}`,
      `variants/${blob.id}/abc.png`,
      `variants/${"r".repeat(28)}/abc`,
    ];
    for (const key of [...strays, ...others]) await local.put(key, Buffer.from("x"));
    for (const key of [...strays, ...others, blob.key]) utimesSync(local.localPath(key), ago(DAY), ago(DAY));
    await local.put("y".repeat(28), Buffer.from("in flight"));
    const keys = async () => {
      const found = [];
      for await (const { key } of local.list()) found.push(key);
      return found.sort();
    };
    const before = await keys();
    const project = await createProject(app, { services: `twin: disk({ root: ${JSON.stringify(app.root)} })` });

    await project.run(NOW);
    expect((await project.run(["clean", "--stray-files", "--older-than", "90m"])).stdout).toMatch(/Warning: .* shared/);
    expect(await keys()).toEqual(before);
    const { report } = await project.json(["clean", "--stray-files", "--older-than", "90m", "--yes"]);
    expect(report.strayFiles.count).toBe(2);
    expect(await keys()).toEqual(before.filter((key) => !strays.includes(key)));
  });

  test("a temporary folder is removed once its process is dead, and never before", async () => {
    const app = await createApp();
    await app.prisma.user.create({ data: { avatar: textFile("opened") } });
    const project = await createProject(app);
    project.write(
      "open.mjs",
      `import { prisma } from "./db.mjs";
      const file = await (await prisma.user.findFirst()).avatar.get();
      await file.open(() => new Promise(() => { setInterval(() => {}, 1000); console.log("open"); }));`,
    );
    project.write("tmp/of-another-program/file", "");
    const child = spawn(process.execPath, ["open.mjs"], {
      cwd: project.folder,
      env: { ...process.env, TMPDIR: project.temporary },
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    await once(child.stdout, "data");

    expect((await project.json(NOW)).report.temporaryFiles).toBe(0);
    child.kill("SIGKILL");
    await once(child, "exit");
    expect((await project.json(NOW)).report.temporaryFiles).toBe(1);
    expect(readdirSync(project.temporary)).toEqual(["of-another-program"]);
  });
});

describeWith(needs.postgresql, "clean under row-level security", () => {
  test("records that the connection cannot see keep their files", async () => {
    const app = await createApp({ provider: "postgresql" });
    await app.prisma.user.create({ data: { avatar: textFile("a tenant's") } });
    const role = `attached_tenant_${process.pid}`;
    const run = async (...statements) => {
      for (const statement of statements) await app.bare.$executeRawUnsafe(statement);
    };
    await run(
      `CREATE ROLE ${role}`,
      `GRANT ALL ON ALL TABLES IN SCHEMA public TO ${role}`,
      'ALTER TABLE "User" ENABLE ROW LEVEL SECURITY',
    );
    onTestFinished(() =>
      run('ALTER TABLE "User" DISABLE ROW LEVEL SECURITY', `DROP OWNED BY ${role}`, `DROP ROLE ${role}`),
    );
    const project = await createProject(app);

    const { report } = await project.json(NOW, { env: { PGOPTIONS: `-c role=${role}` } });
    expect(report.orphanedAttachments).toEqual({
      count: 0,
      skipped: [{ recordType: "User", reason: "row-level security", count: 1 }],
    });
    expect(await app.counts()).toMatchObject({ attachments: 1, files: 1 });
  });
});
