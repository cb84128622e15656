import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { inspect } from "node:util";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { fromUrl, hasOneAttached } from "prisma-attached";
import { expect, test, vi } from "vitest";
import { createApp, imageFile, md5, NOTHING } from "../support/app.ts";
import { endless, failureOf, serve } from "./requests.ts";

// Every http address here leads to a loopback server that the test itself started.

const MB = 1024 * 1024;

async function start(handler, { limits = {}, allow = (host) => [host], ...options } = {}) {
  const requests = [];
  const origin = await serve((request, response) => {
    requests.push(request);
    handler(request, response);
  });
  const { host } = new URL(origin);
  const app = await createApp({ ...options, config: { limits, remote: { allowHosts: allow(host) } } });
  const upload = (target, given = undefined) => app.storage.upload(fromUrl(origin + target, given));
  return { ...app, remote: origin, host, requests, upload };
}

const hello = (_, response) => response.end("hello");
const redirect = (response, location) => response.writeHead(302, { location }).end();

test("the name comes from the path, and the address is requested as given", async () => {
  const { upload, requests } = await start(hello);
  const names = {
    "/my%20plan.pdf?token=1": "my plan.pdf",
    "/a+b.png": "a+b.png",
    "/x/../%7Ey//100%.txt?a='b'&c=%2f+[]": "100%.txt",
    "/%E5%86%99%E7%9C%9F.txt": "写真.txt",
    "/": "file.txt",
  };
  for (const [target, name] of Object.entries(names)) expect((await upload(target)).filename).toBe(name);
  expect((await upload("/é b.txt#part")).filename).toBe("é b.txt");
  expect(requests.map(({ url }) => url)).toEqual([...Object.keys(names), "/%C3%A9%20b.txt"]);
  expect((await upload("/a.txt", { filename: "mine.txt" })).filename).toBe("mine.txt");
});

test.each([
  ['attachment; filename="report 1.txt"', "report 1.txt"],
  ["attachment; filename=\"x.txt\"; filename*=UTF-8''%E5%86%99%2541.txt", "写%41.txt"],
  ['inline; filename="Été 写真.txt"', "Été 写真.txt"],
  ['attachment; filename="%C3%A9.txt"', "é.txt"],
  ["filename=bare.txt", "bare.txt"],
  ['attachment; filename="../../up.txt"', "up.txt"],
  ['attachment; filename="', "path.txt"],
])("Content-Disposition %s gives %s", async (header, name) => {
  const { upload } = await start((_, response) =>
    response.socket.end(`HTTP/1.0 200 OK\r\nContent-Disposition: ${header}\r\n\r\nx`),
  );
  expect((await upload("/path.txt")).filename).toBe(name);
});

test("a large file arrives whole, and its type comes from its bytes", async () => {
  const bytes = Buffer.concat([Buffer.from(await (await imageFile()).arrayBuffer()), randomBytes(3 * MB)]);
  const { upload } = await start((_, response) => response.setHeader("content-type", "text/html").end(bytes));
  expect(await upload("/photo")).toMatchObject({ contentType: "image/png", checksum: md5(bytes) });
});

test("redirects are followed up to the limit, and credentials stay with their server", async () => {
  const seen = [];
  const other = await serve((request, response) => {
    seen.push(request.headers.authorization);
    response.end("hello");
  });
  const app = await start(
    (request, response) => {
      const left = Number.parseInt(request.url.slice(1), 10);
      redirect(response, left > 1 ? `${left - 1}.txt` : `${other}/f00d`);
    },
    { limits: { remoteRedirects: 2 }, allow: () => ["127.0.0.1"] },
  );
  const blob = await app.storage.upload(fromUrl(new URL(`http://ada:p%40ss@${app.host}/2.txt`)));
  expect([blob.filename, String(await blob.download())]).toEqual(["2.txt", "hello"]);
  expect(app.requests.map(({ headers }) => atob(headers.authorization.slice(6)))).toEqual(["ada:p@ss", "ada:p@ss"]);
  expect(seen).toEqual([undefined]);
  await expect(app.upload("/3.txt")).rejects.toThrow("limits.remoteRedirects");
});

test("loopback is refused before any request, unless allowHosts names it", async () => {
  const app = await start(hello, { allow: () => [] });
  const error = await failureOf(app.upload("/a.txt"));
  expect(error).toMatchObject({ code: "REMOTE_REFUSED", message: expect.stringContaining("remote.allowHosts") });
  expect(app.requests).toEqual([]);
});

test("a redirect to a server that is not allowed is refused", async () => {
  const reached = vi.fn(hello);
  const other = await serve(reached);
  const app = await start((_, response) => redirect(response, `${other}/a.txt`));
  await expect(app.upload("/")).rejects.toMatchObject({ code: "REMOTE_REFUSED" });
  expect(reached).not.toHaveBeenCalled();
});

test("a name is judged by the address that it has when connecting", async () => {
  // The name is answered here, with the test's own server, so that no resolver is asked.
  const dns = await import("node:dns");
  const { syncBuiltinESMExports } = await import("node:module");
  const app = await start(hello, { allow: () => ["trusted.test"] });
  const lookup = vi
    .spyOn(dns.default, "lookup")
    .mockImplementation((_name, options, callback) =>
      options.all ? callback(null, [{ address: "127.0.0.1", family: 4 }]) : callback(null, "127.0.0.1", 4),
    );
  syncBuiltinESMExports();
  try {
    const upload = (name) => app.storage.upload(fromUrl(app.remote.replace("127.0.0.1", name)));
    await expect(upload("other.test")).rejects.toMatchObject({ code: "REMOTE_REFUSED" });
    expect(app.requests).toEqual([]);
    expect((await upload("trusted.test")).byteSize).toBe(5);
  } finally {
    lookup.mockRestore();
    syncBuiltinESMExports();
  }
});

test.each([
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["br", brotliCompressSync],
  ["utf-8", (text) => text],
])("Content-Encoding %s gives the file itself, within the limit", async (coding, encode) => {
  const { upload } = await start(
    (request, response) => response.setHeader("content-encoding", coding).end(encode("x".repeat(request.url.slice(1)))),
    { limits: { remoteSize: 1000 } },
  );
  expect(String(await (await upload("/1000")).download())).toBe("x".repeat(1000));
  await expect(upload("/1001")).rejects.toThrow("limits.remoteSize");
});

test.each([
  ["an error status", (response) => response.writeHead(404).end("no"), /answered 404/],
  ["a part of a file", (response) => response.writeHead(206).end("part"), /answered 206/],
  ["a cut connection", (response) => response.destroy(), /failed: socket hang up/],
  [
    "a short body",
    (response) => response.setHeader("content-length", 9).write("x", () => response.destroy()),
    /failed/,
  ],
  ["damaged gzip", (response) => response.setHeader("content-encoding", "gzip").end("plain"), /failed/],
  ["an endless body", (response) => Readable.from(endless()).pipe(response), /limits.remoteSize/],
  [
    "a huge length",
    (response) => response.setHeader("content-length", 9 * MB).flushHeaders(),
    /is 9 MB; the limit is 2/,
  ],
  ["a redirect to data", (response) => redirect(response, "data:,hello"), /Only http and https/],
  ["silence", () => {}, /limits.remoteSeconds/, 0.3],
  ["a stalled body", (response) => response.write("x"), /limits.remoteSeconds/, 0.3],
  [
    "a stalled body of no length",
    ({ socket }) => socket.write("HTTP/1.0 200 OK\r\n\r\nx"),
    /limits.remoteSeconds/,
    0.3,
  ],
])("%s is an error without secrets, and leaves nothing open", async (_, answer, message, remoteSeconds = 60) => {
  const app = await start((_, response) => answer(response), { limits: { remoteSize: "2 MB", remoteSeconds } });
  const error = await failureOf(app.storage.upload(fromUrl(`http://ada:hunter2@${app.host}/a.txt?token=sesame`)));
  expect(error).toMatchObject({ name: "StorageError", message: expect.stringMatching(message) });
  expect(inspect(error, { depth: 9 })).not.toMatch(/hunter2|sesame/);
  expect(await app.counts()).toEqual(NOTHING);
  await vi.waitFor(() => expect(app.requests.filter(({ socket }) => !socket.destroyed)).toEqual([]), 20_000);
});

test("a validation ends the download", async () => {
  const models = { User: { avatar: hasOneAttached({ validate: { contentType: "image/*" } }) } };
  const app = await start((_, response) => Readable.from(endless()).pipe(response), { models });
  const created = app.prisma.user.create({ data: { avatar: fromUrl(`${app.remote}/a.png`) } });
  await expect(created).rejects.toMatchObject({ code: "VALIDATION_FAILED" });
  await vi.waitFor(() => expect(app.requests[0].socket.destroyed).toBe(true), 20_000);
});

test("a data URL gives its bytes, and a damaged one an error", async () => {
  const { storage } = await createApp({ config: { limits: { remoteSize: "10 KB" } } });
  const upload = (url) => storage.upload(fromUrl(url));
  const png = Buffer.from(await (await imageFile()).arrayBuffer());
  const base64 = png.toString("base64");
  expect(await upload(`data:image/png;base64,${base64}`)).toMatchObject({ filename: "file.png", checksum: md5(png) });
  const named = await upload(`DATA:image/png;name=%C3%A9.png;base64,${encodeURIComponent(base64)}`);
  expect(named).toMatchObject({ filename: "é.png", checksum: md5(png) });
  const csv = await upload("data:text/csv;charset=utf-8,a%2Cé,100%");
  expect([csv.contentType, String(await csv.download())]).toEqual(["text/csv", "a,é,100%"]);

  await expect(upload(`data:,${"x".repeat(11_000)}`)).rejects.toThrow("limits.remoteSize");
  for (const text of ["data:image/png", "data:;base64,a*b=", "no address", undefined]) {
    await expect(upload(text)).rejects.toMatchObject({ code: "INVALID_SOURCE" });
  }
});
