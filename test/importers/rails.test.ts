import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { md5, NOTHING, needs, shapeOf, textFile, textOf } from "../support/app.ts";
import { describeWith } from "../support/needs.ts";
import { tableStatements } from "../support/schema.ts";
import {
  createPair,
  createSource,
  createVectorPair,
  insert,
  railsTables,
  readVector,
  textBlob,
  vectorSource,
  vectors,
  writeFile,
} from "./rails-store.ts";

const AT = "2024-01-02 03:04:05";
const LATER = "2024-02-02 03:04:05";
const blobs = (...rows) => insert("active_storage_blobs", rows);
const attachments = (...rows) =>
  insert(
    "active_storage_attachments",
    rows.map((row) => (row.length < 6 ? [...row, AT] : row)),
  );
const kinds = (report) => report.problems.map(({ kind, owner }) => `${kind} ${owner}`).sort();
const railsUrl = ({ url }) =>
  url
    .replace(/^file:/, "sqlite3:")
    .replace(/^postgresql:/, "postgres:")
    .replace(/^mariadb:/, "mysql2:");

for (const provider of ["sqlite", "postgresql", "mysql"]) {
  describeWith([needs[provider], vectors], `import rails on ${provider}`, () => {
    test("the store of real Rails is imported, and each of its links gives its file", async () => {
      const { app, project } = await createVectorPair({ provider });
      const source = await vectorSource(provider);
      const before = app.files();
      const args = ["import", "rails", "--from", railsUrl(source)];
      const { code, report } = await project.json(args, { env: { TZ: "Pacific/Auckland" } });
      expect(report).toMatchObject({ ok: true, blobs: 5, attachments: 6, unattached: 0, problems: [] });
      expect(code).toBe(0);
      expect(app.files()).toEqual(before);

      const urls = readVector("app/urls.json");
      const [ada, bo] = await app.prisma.user.findMany({ orderBy: { id: "asc" } });
      const avatar = await ada.avatar.get();
      const createdAt = new Date(urls.clock);
      expect(avatar).toMatchObject({
        key: urls.attachments[0].key,
        checksum: urls.attachments[0].md5Base64,
        createdAt,
        isAnalyzed: true,
      });
      expect([avatar.blob.createdAt, avatar.metadata]).toEqual([createdAt, { width: 64, height: 48 }]);
      const photos = await ada.photos.all();
      expect(photos.map((photo) => photo.filename)).toEqual(["first photo.png", "second.jpeg"]);
      expect((await bo.avatar.get()).blob.id).toBe(photos[0].blob.id);

      for (const form of ["redirectPath", "proxyPath", "legacyPath"]) {
        for (const file of urls.attachments) {
          const response = await app.get(file[form]);
          expect([md5(Buffer.from(await response.arrayBuffer())), response.redirected]).toEqual([
            file.md5Base64,
            form !== "proxyPath",
          ]);
        }
        for (const { width, height, [form]: path } of urls.representations) {
          expect(await shapeOf(await app.get(path))).toEqual({ format: "jpeg", width, height });
        }
      }
      expect((await project.json(args)).report).toMatchObject({ ok: true, blobs: 0, attachments: 0, present: 6 });
    });

    test("tables in the application's own database are read in pages, with UUIDs, microseconds and no checksum", async () => {
      const database = await createSource(provider, [
        ...tableStatements(provider),
        ...railsTables(provider, { id: provider === "postgresql" ? "uuid" : "varchar(36)" }),
      ]);
      const { app, project } = await createPair({ Profile: { scanPages: "many" } }, { database });
      const uuid = (n) => `00000000-0000-4000-8000-${String(n).padStart(12, "0")}`;
      const numbers = Array.from({ length: 180 }, (_, n) => n + 1);
      await app.bare.user.createMany({ data: numbers.map((id) => ({ id })) });
      await app.bare.profile.createMany({ data: numbers.map((n) => ({ id: uuid(n), userId: n })) });
      const pages = [1, 2, 3];
      await database.run(
        blobs(...pages.map((n) => textBlob(app, uuid(n), `page ${n}`, { key: `page${n}`, checksum: null }))),
        attachments(
          ...numbers.flatMap((n) =>
            pages.map((page) => [
              uuid(n * 10 - page),
              "scan_pages",
              "Profile",
              uuid(n),
              uuid(page),
              `${AT}.12300${page}`,
            ]),
          ),
        ),
      );
      const env = { TZ: "America/Los_Angeles" };
      expect((await project.json(["import", "rails", "--dry-run"], { env })).report).toMatchObject({
        blobs: 3,
        attachments: 540,
      });
      expect((await project.json(["import", "rails"], { env })).report).toMatchObject({
        ok: true,
        blobs: 3,
        attachments: 540,
      });
      const profiles = await app.prisma.profile.findMany();
      const orders = await Promise.all(
        profiles.map(async (profile) => String((await profile.scanPages.all()).map((one) => one.filename))),
      );
      expect(new Set(orders)).toEqual(new Set(["page 1.txt,page 2.txt,page 3.txt"]));
      const [first] = await profiles[0].scanPages.all();
      expect(first).toMatchObject({ checksum: null, createdAt: new Date("2024-01-02T03:04:05.123Z") });
      expect(String(await first.download())).toBe("page 1");
    });
  });
}

test("a Rails 5.2 store keeps its keys and its own metadata, loses Rails' bookkeeping, and queues nothing", async () => {
  const models = `{ User: { clip: hasOneAttached({ ingest: () => console.log("ingested") }), scan: hasOneAttached() } }`;
  const { app, project } = await createPair({ User: { clip: "one", scan: "one" } }, { project: { models } });
  const user = await app.prisma.user.create({ data: { id: 1 } });
  const measured = { width: 640, display_aspect_ratio: [4, 3], bit_rate: 9, custom: { my_key: 1 }, shot_by: "Bo" };
  const metadata = JSON.stringify({ identified: true, analyzed: true, ...measured });
  const source = await createSource("sqlite", [
    ...railsTables("sqlite", { serviceName: false }),
    blobs(
      textBlob(app, 1, "clip", { key: "AbCdEfGh1234IjKlMnOp5678", service: undefined, type: "video/mp4", metadata }),
      textBlob(app, 2, "preview", { service: undefined }),
      textBlob(app, "9007199254740993", "scan", {
        service: undefined,
        type: null,
        filename: "a/b.pdf",
        metadata: '{"analyzed":true}',
      }),
    ),
    attachments(
      [1, "clip", "User", 1, 1],
      [2, "preview_image", "ActiveStorage::Blob", 1, 2],
      [3, "scan", "User", 1, "9007199254740993"],
    ),
  ]);
  const path = source.url.slice("file:".length);
  const bytes = readFileSync(path);

  const dry = await project.run(["import", "rails", "--from", path, "--dry-run"]);
  expect(dry.stdout).toContain("Would import 2 files");
  expect(await app.counts()).toEqual({ ...NOTHING, files: 3 });
  const { stdout, code } = await project.run(["import", "rails", "--from", `sqlite://${path}?timeout=5000`]);
  expect([code, stdout.includes("ingested")]).toEqual([0, false]);
  expect(readFileSync(path).equals(bytes)).toBe(true);
  const clip = await user.clip.get();
  expect(clip).toMatchObject({ key: "AbCdEfGh1234IjKlMnOp5678", serviceName: "local", isAnalyzed: true });
  expect(clip.metadata).toEqual({
    width: 640,
    displayAspectRatio: [4, 3],
    bitRate: 9,
    custom: { my_key: 1 },
    shot_by: "Bo",
  });
  expect(await user.scan.get()).toMatchObject({
    filename: "a-b.pdf",
    contentType: "application/pdf",
    isAnalyzed: false,
  });
  expect(await app.bare.blob.count({ where: { legacyId: "9007199254740993" } })).toBe(1);
  expect(await app.storage.pending()).toEqual([]);
});

test("names are mapped or found, and a namespaced class never takes another's records", async () => {
  const shape = {
    User: { avatar: "one" },
    Message: { coverPhoto: "one" },
    Ledger: { scan: "one" },
    Post: { scan: "one" },
  };
  const { app, project } = await createPair(shape, { project: { services: 'cloud: disk({ root: "cloud" })' } });
  const [user, message, ledger] = await Promise.all(
    ["user", "message", "ledger"].map((model) => app.prisma[model].create({ data: { id: 1 } })),
  );
  const post = await app.prisma.post.create({ data: { id: "2" } });
  const remote = textBlob({ root: join(project.folder, "cloud") }, 6, "remote", { service: "amazon" });
  const source = await createSource("sqlite", [
    ...railsTables("sqlite"),
    blobs(
      ...["user", "admin", "chat", "bill", "post"].map((text, n) =>
        textBlob(app, n + 1, text, { service: "old_disk" }),
      ),
      remote,
    ),
    attachments(
      [1, "photo", "User", 1, 1],
      [2, "avatar", "Admin::User", 1, 2],
      [3, "cover_photo", "Chat::Message", 1, 3],
      [4, "scan", "Document", 1, 4],
      [5, "scan", "Document", 2, 5],
    ),
  ]);
  const flags =
    "--attachment User.photo=avatar --model Document=Ledger --model Document=Post --service amazon=cloud".split(" ");
  const { report } = await project.json(["import", "rails", "--from", source.url, ...flags]);
  expect(kinds(report)).toEqual(["undeclared Admin::User 1 avatar"]);
  expect(await Promise.all([user.avatar, message.coverPhoto, ledger.scan, post.scan].map(textOf))).toEqual([
    "user",
    "chat",
    "bill",
    "post",
  ]);
  expect(await app.bare.blob.count({ where: { serviceName: "cloud" } })).toBe(1);
  const slip = await project.run(["import", "rails", "--from", source.url, "--model", "Docment=Post"]);
  expect([slip.code, slip.stderr]).toEqual([1, expect.stringMatching(/"Docment".*Use one of: .*Document/)]);
});

test("what has no place is listed, is kept from clean, and finds its place in a later run", async () => {
  const { app, project } = await createPair({ User: { avatar: "one", photos: "many" } });
  await app.bare.user.create({ data: { id: 1 } });
  const texts = ["old", "new", "embed", "orphan", "a", "b", "c"];
  const source = await createSource("sqlite", [
    ...railsTables("sqlite"),
    blobs(
      ...texts.map((text, n) => textBlob(app, n + 1, text, { stored: text !== "b" })),
      textBlob(app, 8, "cut", { size: 99 }),
    ),
    attachments(
      [1, "avatar", "User", 1, 1],
      [2, "avatar", "User", 1, 2],
      [3, "embeds", "ActionText::RichText", 1, 3],
      [4, "avatar", "User", 2, 4],
      ...[5, 6, 7, 8, 99].map((n) => [n, "photos", "User", 1, n]),
    ),
  ]);
  const args = ["import", "rails", "--from", source.url];
  const { code, stdout } = await project.run(args);
  expect(code).toBe(1);
  expect(stdout).toMatch(/Missing \(2 files\):\n {2}User 1 photos: "b.txt"/);
  for (const part of [
    'RichText 1 embeds: "embed.txt"',
    'User 2 avatar: "orphan.txt"',
    '"old.txt"',
    "Rails recorded 99",
  ])
    expect(stdout).toContain(part);
  const files = app.files();
  expect((await project.run(["clean", "--yes", "--older-than", "0"])).code).toBe(0);
  expect(app.files()).toEqual(files);

  textBlob(app, 6, "b");
  await app.prisma.user.create({ data: { id: 2 } });
  expect((await project.json(args)).report).toMatchObject({ blobs: 1, attachments: 2, present: 3 });
  const [ada, bo] = await app.prisma.user.findMany({ orderBy: { id: "asc" } });
  expect(await Promise.all([ada.avatar, ada.photos, bo.avatar].map(textOf))).toEqual([
    "new",
    ["a", "b", "c"],
    "orphan",
  ]);
});

test("a rerun brings what Rails has added, and leaves what the application has changed", async () => {
  const { app, project } = await createPair({ User: { avatar: "one", photos: "many" } });
  await app.bare.user.createMany({ data: [1, 2, 3].map((id) => ({ id })) });
  const source = await createSource("sqlite", [
    ...railsTables("sqlite"),
    blobs(...["one", "two", "three", "a", "b", "loose"].map((text, n) => textBlob(app, n + 1, text))),
    attachments(
      ...[1, 2, 3].map((n) => [n, "avatar", "User", n, n]),
      [4, "photos", "User", 1, 4],
      [5, "photos", "User", 1, 5],
    ),
  ]);
  const args = ["import", "rails", "--from", source.url];
  expect((await project.json(args)).report).toMatchObject({ ok: true, attachments: 5, unattached: 1 });
  expect(await app.storage.purgeUnattached()).toBe(0);

  const [ada, bo] = await app.prisma.user.findMany({ orderBy: { id: "asc" } });
  await ada.avatar.attach(textFile("ours"));
  await ada.photos.detach((await ada.photos.all())[0]);
  await bo.avatar.detach();
  await app.storage.drain();
  await source.run(
    "DELETE FROM active_storage_attachments WHERE id = 3",
    blobs(textBlob(app, 7, "theirs")),
    attachments([6, "avatar", "User", 3, 7, LATER], [7, "photos", "User", 1, 6], [8, "photos", "User", 2, 3]),
  );
  const { report } = await project.json(args);
  expect(report).toMatchObject({ ok: true, blobs: 1, attachments: 3 });
  expect(kinds(report)).toEqual(["changed User 1 avatar", "changed User 1 photos", "changed User 2 avatar"]);
  const users = await app.prisma.user.findMany({ orderBy: { id: "asc" } });
  expect(await Promise.all(users.map((user) => textOf(user.avatar)))).toEqual(["ours", null, "theirs"]);
  expect(await Promise.all(users.map((user) => textOf(user.photos)))).toEqual([["b", "loose"], ["three"], []]);
});

test("a source that cannot be read is an error without its password, and none is created", async () => {
  const { app, project } = await createPair({ User: { avatar: "one" } });
  writeFile(join(project.folder, "notes.txt"), "This is no database, however long it may be.");
  const { port } = app.server.address();
  app.server.close();
  const cases = {
    "sqlite3:db/none.sqlite3": "There is no SQLite file",
    "notes.txt": "not a database",
    [app.database.url]: "no table active_storage_blobs",
    [`trilogy://ada:hunter2@127.0.0.1:${port}/shop`]: "ECONNREFUSED",
    "postgres://ada:hunter2/x@127.0.0.1/shop": "Percent-encode",
  };
  for (const [from, message] of Object.entries(cases)) {
    const { code, stdout, stderr } = await project.run(["import", "rails", "--from", from, "--json"]);
    expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
    expect(stdout + stderr).not.toContain("hunter2");
  }
  expect(app.files(project.folder).filter((name) => name.includes("none"))).toEqual([]);
});
