import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fromBytes } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";
import { describe, expect, test } from "vitest";
import { createApp, imageFile, onEachDatabase, textFile, textOf } from "../support/app.ts";
import { createProject } from "../support/command.ts";

const COPY = ["copy", "--from", "local", "--to", "next"];

/** `put` is the source of a function that stands in for the target's own, which it knows as `real`. */
async function createMove({ provider = "sqlite", put = "real.put", config = {}, services = "" } = {}) {
  const first = await createApp({ provider });
  const root = join(first.folder, "next");
  const next = disk({ root });
  const app = await createApp({ beside: first, config: { ...config, services: { next } } });
  const project = await createProject(app, {
    imports: 'import { mirror } from "prisma-attached/services/mirror";',
    services: `next: ((real) => ({ ...real, put: ${put} }))(disk({ root: ${JSON.stringify(root)} })), ${services}`,
    config: `...${JSON.stringify(config)}`,
  });
  const places = async () => (await app.bare.blob.findMany({ orderBy: { id: "asc" } })).map((blob) => blob.serviceName);
  return { app, project, next, places, copies: () => app.files(root) };
}

onEachDatabase("copy", (provider) => {
  test("a dry run changes nothing, a copy can be resumed, and --switch moves blobs and variants", async () => {
    const { app, project, next, places, copies } = await createMove({ provider });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await (await user.avatar.get()).variant("thumb").processed();
    const post = await app.prisma.post.create({ data: { cover: textFile("cover") } });
    await app.storage.drain();

    expect((await project.json([...COPY, "--dry-run", "--switch"])).report).toMatchObject({ copied: 3, switched: 0 });
    expect(copies()).toEqual([]);
    expect((await project.json(COPY)).report).toMatchObject({ ok: true, copied: 3, remaining: 3 });
    writeFileSync(next.localPath((await post.cover.get()).key), "COVER");
    expect((await project.json([...COPY, "--switch"])).report).toMatchObject({
      copied: 1,
      present: 2,
      switched: 3,
      remaining: 0,
    });

    expect(await places()).toEqual(["next", "next", "next"]);
    expect(copies()).toEqual(app.files());
    rmSync(app.root, { recursive: true });
    expect(await textOf((await app.prisma.post.findFirst()).cover)).toBe("cover");
  });
});

describe("copy", () => {
  test("copies that no row names yet are no strays", async () => {
    const { app, project, copies } = await createMove();
    await app.prisma.post.create({ data: { cover: textFile("cover") } });
    await project.run(COPY);
    await project.run(["clean", "--yes", "--stray-files", "--older-than", "0"]);
    expect(copies()).toHaveLength(1);
  });

  test("a blob that is lost, damaged, garbled on the way or in another file's place stays, and the rest moves", async () => {
    const { app, project, next, places, copies } = await createMove({
      put: '(key, body, options) => options.contentDisposition.includes("garbled") ? real.put(key, Buffer.from("GARBLED")) : real.put(key, body, options)',
    });
    const blobs = [];
    for (const text of ["lost", "damaged", "garbled", "fine"]) blobs.push(await app.storage.upload(textFile(text)));
    await app.storage.upload(fromBytes(Buffer.from("ours"), { filename: "logo.txt", key: "logo.txt" }));
    await next.put("logo.txt", Buffer.from("theirs"));
    rmSync(app.services.local.localPath(blobs[0].key));
    writeFileSync(app.services.local.localPath(blobs[1].key), "DAMAGED");

    const { code, report } = await project.json([...COPY, "--switch"]);
    expect(code).toBe(1);
    expect(report.failures.map((failure) => failure.code).sort()).toEqual([
      "CHECKSUM_MISMATCH",
      "CHECKSUM_MISMATCH",
      "FILE_NOT_FOUND",
      "KEY_TAKEN",
    ]);
    expect(await places()).toEqual(["local", "local", "local", "next", "local"]);
    expect(copies()).toHaveLength(2);
    expect(readFileSync(next.localPath("logo.txt"), "utf8")).toBe("theirs");
  });

  test.each([[[]], [["--switch"]]])(
    "a blob purged meanwhile leaves no copy, and one that arrives is taken along %j",
    async (flags) => {
      const { app, project, next, copies } = await createMove({
        put: `async (key, body, options) => {
        await (globalThis.once ??= import("./db.mjs").then(async ({ prisma }) => {
          await (await prisma.post.findFirst()).cover.purge();
          await prisma.user.create({ data: { avatar: new File(["late"], "late.txt") } });
        }));
        return real.put(key, body, options);
      }`,
      });
      await app.prisma.post.create({ data: { cover: textFile("purged") } });
      const { id } = await app.storage.upload(textFile("tombstone"), { service: "next" });
      const tombstone = await app.bare.blob.update({ where: { id }, data: { id: `gone-${id}`, state: "purging" } });
      await next.delete(tombstone.key);
      const { report } = await project.json([...COPY, ...flags]);
      expect(report).toMatchObject({ ok: true, copied: 1, switched: flags.length });
      expect(await app.bare.blob.findMany({ where: { state: "ready" } })).toMatchObject([{ filename: "late.txt" }]);
      expect(copies()).toEqual(app.files());
    },
  );

  test("a mirror gets the file on its primary and its other members, even where the source is one of them", async () => {
    const { app, project, copies } = await createMove({
      services: 'third: disk({ root: "third" }), all: mirror({ primary: "next", mirrors: ["local", "third"] })',
    });
    await app.storage.upload(textFile("everywhere"));
    expect((await project.run(["copy", "--from", "local", "--to", "all", "--switch"])).code).toBe(0);
    expect(copies()).toEqual(app.files());
    expect(app.files(join(project.folder, "third"))).toEqual(app.files());
    expect(await app.bare.blob.findMany()).toMatchObject([{ serviceName: "all", owed: 0 }]);
  });

  test("variants without rows are copied too", async () => {
    const { app, project, copies } = await createMove({ config: { trackVariants: false } });
    const user = await app.prisma.user.create({ data: { avatar: await imageFile() } });
    await (await user.avatar.get()).variant("thumb").processed();
    await project.run([...COPY, "--switch"]);
    expect(copies()).toHaveLength(2);
    expect(copies()).toEqual(app.files());
  });

  test("it refuses an unknown service, and one service as both ends", async () => {
    const { project } = await createMove();
    expect((await project.json(["copy", "--from", "local", "--to", "x"])).report.error.code).toBe("UNKNOWN_SERVICE");
    expect((await project.json(["copy", "--from", "local", "--to", "local"])).report.error.code).toBe(
      "INVALID_ARGUMENT",
    );
  });
});
