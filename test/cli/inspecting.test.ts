import { rmSync, writeFileSync } from "node:fs";
import { hasOneAttached } from "prisma-attached";
import { describe, expect, onTestFinished, test } from "vitest";
import { createApp, imageFile, onEachDatabase, shapeOf, textFile } from "../support/app.ts";
import { createProject } from "../support/command.ts";
import { createDatabase } from "../support/databases.ts";
import { tableStatements } from "../support/schema.ts";
import { LOSING_QUEUE } from "./scenes.ts";

const statuses = ({ checks }) => Object.fromEntries(checks.map(({ name, status }) => [name, status]));

onEachDatabase("a healthy storage", (provider) => {
  test("stats counts it, and verify and doctor pass it", async () => {
    const app = await createApp({ provider });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    const avatar = await user.avatar.get();
    const thumb = await avatar.variant("thumb").processed();
    await app.prisma.message.create({ data: { images: [avatar.blob, textFile("four")] } });
    await app.storage.upload(textFile("loose"));
    await app.storage.drain();
    const project = await createProject(app);

    const all = { files: 4, bytes: avatar.byteSize + thumb.byteSize + 9 };
    expect((await project.json(["stats"])).report).toMatchObject({
      ...all,
      services: [{ service: "local", ...all }],
      attachments: [
        { recordType: "User", name: "avatar", files: 1, bytes: avatar.byteSize },
        { recordType: "Post", name: "cover", files: 0, bytes: 0 },
        { recordType: "Message", name: "images", files: 2, bytes: avatar.byteSize + 4 },
      ],
      variants: { files: 1, bytes: thumb.byteSize },
      unattached: { files: 1, bytes: 5 },
    });
    expect(await project.json(["verify", "--checksums"])).toMatchObject({
      code: 0,
      report: { checked: 4, problems: [] },
    });
    const { code, report } = await project.json(["doctor"]);
    expect(statuses(report)).toMatchObject({
      tables: "ok",
      secret: "ok",
      "service local": "ok",
      queue: "ok",
      ffmpeg: "ok",
    });
    expect(code).toBe(0);
    expect(app.files()).toHaveLength(4);
  });
});

describe("verify", () => {
  test("it names missing and short files, and with --checksums changed ones", async () => {
    const app = await createApp();
    const [lost, short, changed, homeless] = await Promise.all(
      ["lost", "short", "changed", "homeless", "fine"].map((text) => app.storage.upload(textFile(text))),
    );
    const pathOf = (blob) => app.services.local.localPath(blob.key);
    rmSync(pathOf(lost));
    writeFileSync(pathOf(short), "s");
    writeFileSync(pathOf(changed), "CHANGED");
    await app.bare.blob.update({ where: { id: homeless.id }, data: { serviceName: "retired", filename: "\u001b[2J" } });
    const project = await createProject(app);

    const { code, stdout } = await project.run(["verify"]);
    expect(code).toBe(1);
    expect(stdout).toContain(`missing: "lost.txt" (blob ${lost.id}, key ${lost.key} on local)`);
    expect(stdout).toContain("1 missing, 1 damaged, 1 unreadable");
    expect(stdout).not.toContain("\u001b");
    const { report } = await project.json(["verify", "--checksums", "--service", "local"]);
    const problems = Object.fromEntries(report.problems.map(({ blobId, problem }) => [blobId, problem]));
    expect(problems).toEqual({ [lost.id]: "missing", [short.id]: "damaged", [changed.id]: "damaged" });
  });

  test("a mirror's lost copy is found although reads still succeed, and copy restores it", async () => {
    const app = await createApp();
    const { id } = await app.storage.upload(textFile("only once"));
    await app.bare.blob.update({ where: { id }, data: { serviceName: "both" } });
    const project = await createProject(app, {
      imports: 'import { mirror } from "prisma-attached/services/mirror";',
      services: 'second: disk({ root: "second" }), both: mirror({ primary: "local", mirrors: ["second"] })',
    });
    expect((await project.json(["verify"])).report.problems).toMatchObject([{ problem: "missing", service: "second" }]);
    await project.run(["copy", "--from", "both", "--to", "second"]);
    expect((await project.run(["verify"])).code).toBe(0);
  });
});

describe("regenerate", () => {
  test("it makes the chosen variants again, and with --missing only those that are not there", async () => {
    const variants = { thumb: { resizeToLimit: [100, 100] }, tiny: { from: "thumb", resizeToLimit: [8, 8] } };
    const app = await createApp({
      models: { User: { avatar: hasOneAttached({ variants }) }, Post: { cover: hasOneAttached() } },
    });
    const { id } = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await app.prisma.user.create({ data: { avatar: textFile("no image") } });
    await app.prisma.post.create({ data: { cover: await imageFile() } });
    await app.storage.drain();
    const project = await createProject(app, {
      models: `{ User: { avatar: hasOneAttached({ variants: ${JSON.stringify(variants)} }) },
        Post: { cover: hasOneAttached({ variants: { thumb: { resizeToLimit: [5, 5] }, never: { flip: true, if: () => false } } }) } }`,
    });
    const regenerate = async (...args) => (await project.json(["regenerate", ...args])).report;
    const image = async (name) =>
      (await (await app.prisma.user.findUnique({ where: { id } })).avatar.get()).variant(name).processed();

    expect(await regenerate("--model", "User", "--variant", "thumb")).toMatchObject({
      ok: true,
      generated: 1,
      skipped: 1,
    });
    const first = await image("thumb");
    expect(await regenerate("--missing")).toMatchObject({ generated: 2, present: 1, skipped: 3 });
    expect((await image("thumb")).id).toBe(first.id);

    rmSync(app.services.local.localPath((await image("tiny")).key));
    expect(await regenerate("--missing", "--attachment", "User.avatar")).toMatchObject({ generated: 1, present: 1 });
    expect(await shapeOf(await (await image("tiny")).download())).toMatchObject({ width: 8 });
    const second = await image("thumb");
    await regenerate("--attachment", "avatar");
    expect((await image("thumb")).id).not.toBe(second.id);
    expect(await app.counts()).toMatchObject({ variants: 3 });
    await app.expectTidy();
  });

  test("a wrong name, or a file that gives no image, ends with exit code 1", async () => {
    const app = await createApp();
    const broken = await app.prisma.user.create({ data: { avatar: await imageFile({ name: "broken.png" }) } });
    await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await app.storage.drain();
    writeFileSync(app.services.local.localPath((await broken.avatar.get()).key), "no longer an image");
    const project = await createProject(app);
    expect(await project.run(["regenerate", "--variant", "huge"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("one of: thumb"),
    });
    expect(await project.json(["regenerate"])).toMatchObject({
      code: 1,
      report: { generated: 1, failures: [{ subject: expect.stringContaining("broken.png") }] },
    });
  });
});

describe("doctor", () => {
  test("it reports every failure at once, each with a remedy", async () => {
    const database = await createDatabase("sqlite", []);
    onTestFinished(database.drop);
    const project = await createProject(await createApp({ database }), {
      services: 'broken: disk({ root: "package.json/files" })',
      config: `${LOSING_QUEUE} secret: "short", ffmpeg: { path: "./no-ffmpeg" }`,
    });
    const { code, report } = await project.json(["doctor"]);
    expect(code).toBe(1);
    expect(statuses(report)).toMatchObject({
      ...{ tables: "failed", secret: "warning", "service local": "ok" },
      ...{ "service broken": "failed", ffmpeg: "failed", queue: "failed" },
    });
    expect(report.checks.filter(({ status, remedy }) => status !== "ok" && !remedy)).toEqual([]);
    expect(report.checks[0].remedy).toContain("prisma migrate");

    const production = await project.run(["doctor"], { env: { NODE_ENV: "production" } });
    expect(production).toMatchObject({ code: 1, stdout: expect.stringMatching(/secret is too short.*openssl rand/) });
  });

  test("it warns of a service that stores files but cannot sign their URLs", async () => {
    const withUrl = (root, url) => `{ ...disk({ root: "${root}" }), url: ${url} }`;
    const project = await createProject(await createApp(), {
      services: `signing: ${withUrl("a", 'async () => "/a"')},
        keyless: ${withUrl("b", 'async () => { throw new Error("There is no private key."); }')}`,
    });
    const { code, report } = await project.json(["doctor"]);
    expect(code).toBe(0);
    expect(statuses(report)).toMatchObject({ "service signing": "ok", "service keyless": "warning" });
    expect(report.checks.find(({ name }) => name === "service keyless").message).toContain("There is no private key.");
  });

  test("it notices missing foreign keys", async () => {
    const statements = tableStatements("sqlite").map((text) =>
      text.replace(/,\s*CONSTRAINT "storage_attachments_blob_id_fkey"[\s\S]*\)\s*$/, ")"),
    );
    const database = await createDatabase("sqlite", statements);
    onTestFinished(database.drop);
    const { code, stdout } = await (await createProject(await createApp({ database }))).run(["doctor"]);
    expect(stdout).toContain("Foreign keys are missing on storage_attachments,");
    expect(code).toBe(1);
  });

  test("it notices blobs on a service that is not configured, and SQLite without WAL or a timeout", async () => {
    const database = await createDatabase("sqlite", ["PRAGMA journal_mode = DELETE", ...tableStatements("sqlite")]);
    onTestFinished(database.drop);
    const app = await createApp({ database: { ...database, timeout: 0 } });
    await app.storage.upload(textFile("lost"));
    await app.bare.blob.updateMany({ data: { serviceName: "retired" } });
    const { report } = await (await createProject(app)).json(["doctor"]);
    expect(statuses(report)).toMatchObject({
      "service names": "failed",
      journal: "warning",
      "lock timeout": "warning",
    });
  });
});
