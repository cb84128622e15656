import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import fastifyMultipart from "@fastify/multipart";
import express from "express";
import fastify from "fastify";
import formidable from "formidable";
import multer from "multer";
import { fromUpload, hasOneAttached } from "prisma-attached";
import { describe, expect, onTestFinished, test } from "vitest";
import { createApp, md5, NOTHING, textFile, textOf } from "../support/app.ts";
import { failureOf, MULTIPART, multipart, serve } from "./requests.ts";

const MB = 1024 * 1024;

const withMulter = (options) => (handle) =>
  serve(
    express().use(multer(options).single("avatar"), async (request, response) =>
      response.json(await handle(request.file)),
    ),
  );

const withFastify = (options, fileOf) => (handle) => {
  const server = fastify({ forceCloseConnections: true });
  onTestFinished(() => server.close());
  server.register(fastifyMultipart, { limits: { fileSize: 4 * MB }, ...options });
  server.post("/", async (request) => handle(await fileOf(request)));
  return server.listen({ host: "127.0.0.1", port: 0 });
};

const PARSERS = {
  "multer in memory": () => withMulter({}),
  "multer set to UTF-8": () => withMulter({ defParamCharset: "utf8" }),
  "multer on disk": (dest) => withMulter({ dest }),
  formidable: (uploadDir) => (handle) =>
    serve(async (request, response) => {
      const [, files] = await formidable({ uploadDir, allowEmptyFiles: true, minFileSize: 0 }).parse(request);
      response.end(JSON.stringify(await handle(files.avatar?.[0])));
    }),
  "Fastify's stream": () => withFastify({}, (request) => request.file()),
  "Fastify after toBuffer": () =>
    withFastify({ throwFileSizeLimit: false }, async (request) => {
      const file = await request.file();
      await file.toBuffer();
      return file;
    }),
  "Fastify's attachFieldsToBody": () => withFastify({ attachFieldsToBody: true }, (request) => request.body.avatar),
  "Fastify's saveRequestFiles": (tmpdir) =>
    withFastify(
      { throwFileSizeLimit: false },
      async (request) => (await request.saveRequestFiles({ tmpdir })).files[0],
    ),
};

/** A user with an avatar, and a server that replaces it with what the parser received. */
async function start(parser, { options = undefined, ...appOptions } = {}) {
  const app = await createApp(appOptions);
  const uploads = join(app.folder, "uploads");
  mkdirSync(uploads);
  const { id } = await app.prisma.user.create({ data: { avatar: textFile("old") } });
  const origin = await PARSERS[parser](uploads)((file) =>
    app.prisma.user.update({ where: { id }, data: { avatar: fromUpload(file, options) } }).then(
      () => ({}),
      ({ code, message }) => ({ code, message }),
    ),
  );
  return {
    ...{ ...app, uploads },
    post: async (...parts) =>
      (await fetch(origin, { method: "POST", headers: MULTIPART, body: multipart(...parts) })).json(),
    avatar: async () => (await app.prisma.user.findFirst()).avatar,
  };
}

describe.each(Object.keys(PARSERS))("%s", (parser) => {
  test("gives the bytes, the whole name and the declared type", async () => {
    const app = await start(parser);
    const bytes = Buffer.concat([Buffer.alloc(64), randomBytes(2 * MB)]);
    for (const name of ['Été "写真" 😀.own', "café.own"]) {
      expect(await app.post(["avatar", bytes, name.replaceAll('"', "%22"), "application/x-own"])).toEqual({});
      const expected = { filename: name, checksum: md5(bytes), contentType: "application/x-own" };
      expect(await (await app.avatar()).get()).toMatchObject(expected);
    }
  });

  test("changes nothing for an untouched input, and attaches an empty file that has a name", async () => {
    const app = await start(parser);
    expect(await app.post(["avatar", "", ""])).toEqual({});
    expect(await textOf(await app.avatar())).toBe("old");
    await app.post(["avatar", "", "empty.txt"]);
    expect(await textOf(await app.avatar())).toBe("");
  });

  test("can still answer when a validation refuses the file", async () => {
    const app = await start(parser, {
      models: { User: { avatar: hasOneAttached({ validate: { size: { max: 9 } } }) } },
    });
    expect(await app.post(["avatar", Buffer.alloc(3 * MB), "a.bin"])).toMatchObject({ code: "VALIDATION_FAILED" });
    expect(await textOf(await app.avatar())).toBe("old");
    await app.expectTidy();
  });
});

test.each(["Fastify's stream", "Fastify after toBuffer", "Fastify's saveRequestFiles"])(
  "%s: a file that the parser cut off is an error",
  async (parser) => {
    const app = await start(parser);
    const outcome = await app.post(["avatar", Buffer.alloc(5 * MB), "a.bin"]);
    expect(outcome).toEqual({ code: "LIMIT_EXCEEDED", message: expect.stringContaining('"a.bin" was cut off') });
    expect(await textOf(await app.avatar())).toBe("old");
    await app.expectTidy();
  },
);

test("Fastify's later parts arrive after an untouched input and a refused file", async () => {
  const models = { User: { avatar: hasOneAttached({ validate: { size: { max: 9 } } }) } };
  const { prisma } = await createApp({ models });
  const origin = await withFastify({}, (request) => request.files())(async (files) => {
    const outcomes = [];
    for await (const file of files) {
      const created = prisma.user.create({ data: { avatar: fromUpload(file) } });
      outcomes.push(await created.then((user) => textOf(user.avatar)).catch((error) => error.code));
    }
    return outcomes;
  });
  const body = multipart(["a", "", ""], ["b", Buffer.alloc(3 * MB), "b.bin"], ["c", "fine", "c.txt"]);
  const response = await fetch(origin, { method: "POST", headers: MULTIPART, body });
  expect(await response.json()).toEqual([null, "VALIDATION_FAILED", "fine"]);
});

test("options win, and move takes the temporary file away", async () => {
  const app = await start("multer on disk", { options: { filename: "mine.txt", move: true } });
  await app.post(["avatar", "new", "theirs.txt"]);
  expect((await (await app.avatar()).get()).filename).toBe("mine.txt");
  expect(await textOf(await app.avatar())).toBe("new");
  expect(readdirSync(app.uploads)).toEqual([]);
});

test("a stream that was read already, and what is no upload, are errors that show the way", async () => {
  const { storage, counts } = await createApp();
  const origin = await withFastify({}, (request) => request.file())(async (file) => {
    await file.file.toArray();
    return (await failureOf(storage.upload(fromUpload(file)))).message;
  });
  const response = await fetch(origin, { method: "POST", headers: MULTIPART, body: multipart(["a", "x", "a.txt"]) });
  expect(await response.text()).toContain("was read already");
  expect(() => fromUpload([])).toThrow("files.map(fromUpload)");
  for (const other of ["a.txt", { path: "a.txt" }, { filename: "a", file: {}, filepath: "a.txt" }, Buffer.from("x")]) {
    expect(() => fromUpload(other)).toThrow("takes a file of multer");
  }
  expect(await counts()).toEqual(NOTHING);
});
