import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { disk } from "prisma-attached/services/disk";
import { expect, test } from "vitest";
import { NOTHING, needs, textFile, textOf } from "../support/app.ts";
import { describeWith } from "../support/needs.ts";
import { tableStatements } from "../support/schema.ts";
import { createPair, createSource, insert, readVector, vector, vectors, writeFile } from "./rails-store.ts";

const USER = { User: { avatar: "one", documents: "many" } };
const users = (app) => app.prisma.user.findMany({ orderBy: { id: "asc" } });
const withUsers = (app, ...ids) => app.bare.user.createMany({ data: ids.map((id) => ({ id })) });
const kinds = (report) => report.problems.map(({ kind, owner }) => `${kind} ${owner}`).sort();
const put = (project, files) => {
  for (const [path, text] of Object.entries(files)) writeFile(join(project.folder, path), text);
};

for (const provider of ["sqlite", "postgresql", "mysql"]) {
  describeWith([needs[provider], vectors], `import carrierwave on ${provider}`, () => {
    const rows = () => readFileSync(vector("carrierwave/dump.sql"), "utf8").match(/^INSERT INTO users.*(?=;)/gm);

    test("the store of real CarrierWave is imported without its versions, and only once", async () => {
      const { app, project } = await createPair(USER, { provider });
      await withUsers(app, 1, 2, 3);
      const table = "CREATE TABLE users (id integer PRIMARY KEY, name varchar(99), avatar varchar(99), documents json)";
      const source = await createSource(provider, [table, ...rows()]);
      const args = ["import", "carrierwave", "--from", source.url, "--root", vector("carrierwave")];
      expect((await project.json(args)).report).toMatchObject({ ok: true, blobs: 4, attachments: 4, owedAnalysis: 2 });
      expect((await project.json(args)).report).toMatchObject({ ok: true, blobs: 0, present: 4 });

      const described = (file) => file && [file.filename, Buffer.from(file.checksum, "base64").toString("hex")];
      const expected = (file) => file && [file.path.split("/").at(-1), file.md5Hex];
      for (const { id, avatar, documents } of readVector("carrierwave/files.json").users) {
        const user = await app.prisma.user.findUnique({ where: { id } });
        expect(described(await user.avatar.get())).toEqual(expected(avatar));
        expect((await user.documents.all()).map(described)).toEqual(documents.map(expected));
      }
      await app.expectTidy();
    });

    test("columns of the application's own table are read although its client does not know them", async () => {
      const table = provider === "mysql" ? "`User`" : '"User"';
      const [type, list] = provider === "postgresql" ? ["varchar[]", "{b.txt,a.txt}"] : ["json", '["b.txt","a.txt"]'];
      const database = await createSource(provider, [
        ...tableStatements(provider),
        `ALTER TABLE ${table} ADD documents ${type}`,
        insert(
          `${table} (id, documents)`,
          Array.from({ length: 201 }, (_, n) => [n + 1, n === 200 ? list : null]),
        ),
      ]);
      const { app, project } = await createPair(USER, { database });
      put(project, { "public/uploads/user/documents/201/a.txt": "a", "public/uploads/user/documents/201/b.txt": "b" });
      expect((await project.json(["import", "carrierwave"])).report).toMatchObject({
        ok: true,
        attachments: 2,
        skipped: [expect.stringMatching(/^User.avatar: .* no column "avatar"/)],
      });
      expect(await textOf((await users(app)).at(-1).documents)).toEqual(["b", "a"]);
    });
  });
}

test("a rerun fills the gaps of a list in order, follows the source, and leaves the application's changes", async () => {
  const { app, project } = await createPair(USER);
  await withUsers(app, 1, 2);
  const source = await createSource("sqlite", [
    "CREATE TABLE users (id integer PRIMARY KEY, avatar text, documents text)",
    insert("users", [
      [1, "x.txt", '["a.txt","b.txt","é.txt"]'],
      [2, "x.txt", "---\n- a.txt\n- 'b.txt'\n"],
      [3, "x.txt", "[]"],
    ]),
  ]);
  const files = [
    "avatar/1/x",
    "avatar/1/y",
    "avatar/2/x",
    "avatar/2/y",
    "documents/1/a",
    "documents/1/e\u0301",
    "documents/2/a",
    "documents/2/b",
  ];
  put(project, Object.fromEntries(files.map((path) => [`uploads/user/${path}.txt`, path.split("/")[2].normalize()])));
  const args = ["import", "carrierwave", "--from", source.url];
  const dry = await project.run([...args, "--dry-run"]);
  expect([dry.code, dry.stdout]).toEqual([
    1,
    expect.stringMatching(/Would import 6 files.*User 1 documents: uploads\/user\/documents\/1\/b.txt/s),
  ]);
  expect(await app.counts()).toEqual(NOTHING);
  expect(kinds((await project.json(args)).report)).toEqual(["missing User 1 documents", "withoutRecord User 3 avatar"]);

  const [, bo] = await users(app);
  await bo.avatar.attach(textFile("ours"));
  await bo.documents.detach((await bo.documents.all())[0]);
  await app.storage.drain();
  put(project, { "uploads/user/documents/1/b.txt": "b" });
  await source.run("DELETE FROM users WHERE id = 3", "UPDATE users SET avatar = 'y.txt'");
  expect((await project.json(args)).report).toMatchObject({ ok: true, attachments: 2, counts: { changed: 2 } });
  const handles = (await users(app)).flatMap((user) => [user.avatar, user.documents]);
  expect(await Promise.all(handles.map(textOf))).toEqual(["y", ["a", "b", "é"], "ours", ["b"]]);
});

test("no value of a column leads outside its folder, though the folder itself may be a link", async () => {
  const { app, project } = await createPair(USER);
  const values = [
    "../../../../private.txt",
    "../5/fine.txt",
    join(project.folder, "private.txt"),
    "link.txt",
    "fine.txt",
  ];
  await withUsers(app, 1, 2, 3, 4, 5);
  const source = await createSource("sqlite", [
    "CREATE TABLE users (id integer PRIMARY KEY, avatar text)",
    insert(
      "users",
      values.map((value, n) => [n + 1, value]),
    ),
  ]);
  put(project, { "private.txt": "private", "public/.keep": "" });
  put(project, Object.fromEntries([1, 2, 4, 5].map((id) => [`kept/user/avatar/${id}/fine.txt`, "fine"])));
  symlinkSync(join(project.folder, "kept"), join(project.folder, "public/uploads"));
  symlinkSync(join(project.folder, "private.txt"), join(project.folder, "kept/user/avatar/4/link.txt"));
  const { report } = await project.json(["import", "carrierwave", "--from", source.url, "--root", "public"]);
  expect(report.problems.map(({ message }) => message)).toEqual(
    Array(4).fill(expect.stringContaining("leads outside")),
  );
  expect(await Promise.all((await users(app)).map((user) => textOf(user.avatar)))).toEqual([
    null,
    null,
    null,
    null,
    "fine",
  ]);
});

test("Paperclip's files keep their dates, and those that validate refuses wait for --no-validate", async () => {
  const models = "{ User: { coverPhoto: hasOneAttached({ validate: { size: { max: 5 } } }) } }";
  const { app, project } = await createPair({ User: { coverPhoto: "one" } }, { project: { models } });
  await withUsers(app, 7, 1234);
  const source = await createSource("sqlite", [
    'CREATE TABLE people (id integer PRIMARY KEY, "type" text, cover_photo_file_name text, cover_photo_content_type text, cover_photo_updated_at datetime)',
    insert("people", [
      [7, "Admin", "long.txt", null, null],
      [1234, null, "data", "text/csv", "2015-06-07 08:09:10"],
    ]),
  ]);
  put(project, {
    "public/system/admins/cover_photos/000/000/007/original/long.txt": "too long",
    "public/system/people/cover_photos/000/001/234/original/data": "a,b",
  });
  const args = ["import", "paperclip", "--from", source.url, "--model", "Person=User"];
  const env = { TZ: "Asia/Tokyo" };
  expect(kinds((await project.json(args, { env })).report)).toEqual(["failed User 7 coverPhoto"]);
  expect((await project.json([...args, "--no-validate"])).report).toMatchObject({
    ok: true,
    attachments: 1,
    present: 1,
  });
  const [admin, person] = await users(app);
  expect(await textOf(admin.coverPhoto)).toBe("too long");
  expect(await person.coverPhoto.get()).toMatchObject({
    filename: "data",
    contentType: "text/csv",
    createdAt: new Date("2015-06-07T08:09:10Z"),
  });
});

test("files are read from a service, by a template that names a column", async () => {
  const { app, project } = await createPair(USER, { project: { services: 'old: disk({ root: "old" })' } });
  await withUsers(app, 1);
  const old = disk({ root: join(project.folder, "old") });
  await old.put("shop/ada/original_cv.txt", Buffer.from("cv"));
  const source = await createSource("sqlite", [
    "CREATE TABLE staff (id integer, slug text, pic text)",
    insert("staff", [[1, "ada", "cv.txt"]]),
  ]);
  const args = [
    "import",
    "paperclip",
    "--from",
    source.url,
    ..."--service old --attachment User.avatar --table staff --column pic --path".split(" "),
  ];
  expect((await project.run([...args, ":hash/:filename"])).stderr).toContain("unknown placeholder :hash");
  expect((await project.json([...args, "/shop/:slug/:style_:basename.:extension"])).report).toMatchObject({
    ok: true,
    blobs: 1,
  });
  expect(await (await users(app))[0].avatar.get()).toMatchObject({
    filename: "cv.txt",
    serviceName: "local",
    byteSize: 2,
  });
  expect(await old.stat("shop/ada/original_cv.txt")).not.toBeNull();
});

test("a function gives paths, URLs and sources, and a run that is killed within a list is finished by the next", async () => {
  const { app, project } = await createPair(USER, { project: { config: 'remote: { allowHosts: ["127.0.0.1"] }' } });
  await withUsers(app, 1, 2);
  const url = app.origin + (await app.storage.upload(textFile("fetched"))).url({ mode: "proxy" });
  const source = await createSource("sqlite", [
    "CREATE TABLE users (id integer, uid text)",
    insert("users", [
      [1, "/2015/abc"],
      [2, null],
    ]),
  ]);
  put(project, {
    "files/2015/abc": "found",
    "moved.txt": "copied",
    "locate.ts": `import { fromPath, fromStream } from "prisma-attached";
      async function* body() { if (process.env.DIE) process.kill(process.pid, "SIGKILL"); yield "streamed"; }
      export default (row: { uid: string }) => row.uid && [
        { path: row.uid, filename: "named.txt" }, ${JSON.stringify(url)} + "?signature=" + Math.random(),
        fromStream(body(), { filename: "s.txt" }), fromPath("moved.txt", { move: true }),
      ];`,
  });
  const args = [
    "import",
    "custom",
    "--from",
    source.url,
    ..."--module locate.ts --attachment documents --root files".split(" "),
  ];
  expect((await project.run(args, { env: { DIE: "1" } })).signal).toBe("SIGKILL");
  expect((await project.json(args)).report).toMatchObject({ ok: true, attachments: 2, present: 2 });
  const [{ documents }] = await users(app);
  expect(await textOf(documents)).toEqual(["found", "fetched", "streamed", "copied"]);
  expect((await documents.all())[0].filename).toBe("named.txt");
  expect(existsSync(join(project.folder, "moved.txt"))).toBe(true);
});
