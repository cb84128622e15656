import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { fromBytes } from "prisma-attached";
import { expect, test, vi } from "vitest";
import { createApp, md5, textFile } from "../support/app.ts";
import { describeWith, which } from "../support/needs.ts";

const python = { met: Boolean(which("python3")), remedy: "apt-get install python3" };
const patiently = { timeout: 20_000 };

const READ_ZIP = `
import base64, hashlib, json, sys, zipfile
archive = zipfile.ZipFile(sys.argv[1])
print(json.dumps([[e.filename, base64.b64encode(hashlib.md5(archive.read(e)).digest()).decode()] for e in archive.infolist()]))`;

async function messageWith(images, config = {}) {
  const app = await createApp({ config });
  const message = await app.prisma.message.create({ data: { images } });
  await app.storage.drain();
  return { ...app, message, url: await message.images.zipUrl() };
}

describeWith(python, "a ZIP, as another program reads it", () => {
  /** Each entry's name and checksum. */
  async function entriesOf(app, response) {
    const path = join(app.folder, "archive.zip");
    writeFileSync(path, Buffer.from(await response.arrayBuffer()));
    return JSON.parse(String(execFileSync("python3", ["-c", READ_ZIP, path])));
  }

  test("holds every file in order, under the name that was asked for", async () => {
    const large = randomBytes(3_000_000);
    const app = await messageWith([
      textFile("b"),
      fromBytes(large, { filename: "報告 😀.bin" }),
      textFile("", "empty"),
    ]);
    const url = await app.message.images.zipUrl({ filename: "Été" });
    for (const response of [await app.get(url), await app.storage.fetch(new Request(app.origin + url))]) {
      expect(response.headers.get("content-type")).toBe("application/zip");
      expect(response.headers.get("content-disposition")).toMatch(/^attachment.*%C3%89t%C3%A9\.zip/);
      expect(await entriesOf(app, response)).toEqual([
        ["b.txt", md5("b")],
        ["報告 😀.bin", md5(large)],
        ["empty", md5("")],
      ]);
    }
    await app.message.images.purge();
    expect(await entriesOf(app, await app.get(url))).toEqual([]);
  });

  test("has names that are safe and distinct on every system", async () => {
    const long = "я".repeat(125);
    const names = [
      ["a.txt", "a.txt"],
      ["A.TXT", "A (2).TXT"],
      ["a (2).txt", "a (2) (2).txt"],
      ["a.txt", "a (3).txt"],
      ["a.txt. ", "a (4).txt"],
      ["b.tar.gz", "b.tar.gz"],
      ["b.tar.gz", "b (2).tar.gz"],
      ["é", "é"],
      ["E\u0301", "E\u0301 (2)"],
      ["../../up", ".._.._up"],
      ["C:\\x\n<y>", "C__x__y_"],
      ["..", "file"],
      ["nul.txt", "_nul.txt"],
      [`${long}.md`, `${long.slice(0, 118)}.md`],
      [`${long}.md`, `${long.slice(0, 118)} (2).md`],
    ];
    const files = names.map(([filename]) => fromBytes("a", { filename }));
    const app = await messageWith(files, { sanitizeFilename: (name) => name });
    const entries = await entriesOf(app, await app.get(app.url));
    expect(entries.map(([name]) => name)).toEqual(names.map(([, name]) => name));
  });
});

test("a ZIP is refused unless authorize allows each of its files", async () => {
  const authorize = vi.fn(
    async ({ blob, attachments }) => (await attachments()).length === 1 && blob.filename !== "c.txt",
  );
  const app = await messageWith([textFile("a"), textFile("b")], { authorize });
  expect((await app.get(app.url)).status).toBe(200);
  expect(authorize.mock.calls.map(([{ blob }]) => blob.filename)).toEqual(["a.txt", "b.txt"]);
  await app.message.images.attach(textFile("c"));
  expect((await app.get(app.url)).status).toBe(403);
});

test("a ZIP's URL that is changed or expired is not found, and HEAD opens no file", async () => {
  const app = await messageWith([textFile("a")]);
  const get = vi.spyOn(app.services.local, "get");
  for (const url of [app.url.replace("--", "a--"), await app.message.images.zipUrl({ expiresIn: -1 })]) {
    expect((await app.get(url)).status).toBe(404);
  }
  expect((await app.get(app.url, { method: "HEAD" })).status).toBe(200);
  expect((await app.get(app.url, { method: "POST" })).status).toBe(405);
  expect(get).not.toHaveBeenCalled();
});

test("a ZIP opens one file at a time, and a client that leaves frees it", async () => {
  const app = await messageWith(["a", "b", "c"].map((filename) => fromBytes(randomBytes(100), { filename })));
  const sources = [];
  vi.spyOn(app.services.local, "get").mockImplementation(async () => {
    const source = new Readable({ read() {} });
    sources.push(source);
    source.push(randomBytes(50));
    return source;
  });
  const leaving = new AbortController();
  await app.get(app.url, { signal: leaving.signal });
  await expect.poll(() => sources, patiently).toHaveLength(1);
  sources[0].push(randomBytes(50));
  sources[0].push(null);
  await expect.poll(() => sources, patiently).toHaveLength(2);
  leaving.abort();
  await expect.poll(() => sources.map((source) => source.destroyed), patiently).toEqual([true, true]);
});

test.each([
  ["missing", (path) => rmSync(path)],
  ["short", (path) => writeFileSync(path, "b")],
])("a file that is %s cuts a ZIP's connection", async (_, damage) => {
  const app = await messageWith([textFile("first"), textFile("second")]);
  damage(app.services.local.localPath((await app.message.images.all())[1].key));
  await expect(app.get(app.url).then((response) => response.arrayBuffer())).rejects.toThrow();
  await expect.poll(() => app.logs, patiently).toMatchObject([{ level: "error" }]);
});
