import { randomBytes } from "node:crypto";
import { request as httpRequest } from "node:http";
import express from "express";
import fc from "fast-check";
import fastify from "fastify";
import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { memory } from "prisma-attached/services/memory";
import { expect, onTestFinished, test, vi } from "vitest";
import { createApp, imageFile, md5, NOTHING, textFile, textOf } from "../support/app.ts";
import { BOUNDARY, endless, failureOf, formOf, MULTIPART, multipart, partHead, requestOf, serve } from "./requests.ts";

const MB = 1024 * 1024;

async function* inPieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** A server that answers with the form's entries, or with the error's code. */
async function formServer(app, options = undefined) {
  const outcomes = [];
  const origin = await serve(async (request, response) => {
    const outcome = await app.storage.parseForm(request, options).then(
      (form) => [...form],
      (error) => error.code,
    );
    outcomes.push(outcome);
    response.end(JSON.stringify(outcome));
  });
  const post = async (body, headers = {}) => (await fetch(origin, { method: "POST", body, headers })).json();
  return { origin, outcomes, post };
}

test("a form keeps its order, with a signed id for each file and a blank for an untouched input", async () => {
  const { storage, prisma, counts } = await createApp();
  const body = multipart(
    ["text", "Grüße\r\n世界"],
    ["images", "one", "one.txt"],
    ["images", "", ""],
    ["empty", ""],
    ["images", "", "nothing in it.txt"],
    ["text", "again"],
  );
  const form = await storage.parseForm(requestOf(body));

  const id = expect.stringMatching(/.{20}/);
  expect([...form.keys()]).toEqual(["text", "images", "images", "empty", "images", "text"]);
  expect([...form.values()]).toEqual(["Grüße\r\n世界", id, "", "", id, "again"]);
  const message = await prisma.message.create({ data: { images: form.getAll("images") } });
  expect(await textOf(message.images)).toEqual(["one", ""]);
  expect(await counts()).toMatchObject({ blobs: 2, files: 2 });
});

test("names in any script arrive whole, with their quotes and without their paths", async () => {
  const { storage } = await createApp();
  const names = ["Été 写真 😀.txt", 'say "hi"; ok.txt', "100%25 a%20b.txt", "سلام.txt"];
  const form = await storage.parseForm(requestOf(formOf(...names.map((name) => ['naïve "f"', textFile("x", name)]))));
  const blobs = await Promise.all(form.getAll('naïve "f"').map(storage.findSigned));
  expect(blobs.map((blob) => blob.filename)).toEqual(names);

  const png = Buffer.from(await (await imageFile()).arrayBuffer());
  const odd = await storage.parseForm(requestOf(multipart(["a", "x", "C:\\Users\\ada\\cv.txt"], ["b", png, ""])));
  expect((await storage.findSigned(odd.get("a"))).filename).toBe("cv.txt");
  expect((await storage.findSigned(odd.get("b"))).filename).toBe("file.png");
});

test("a part without a type is judged by its bytes, and one in an unknown charset does no harm", async () => {
  const { storage } = await createApp();
  const head = `--${BOUNDARY}\r\nContent-Disposition: form-data; name=`;
  const body = `${head}"a"; filename="dump"\r\n\r\n\0\x01\x02\0\r\n${head}"b"\r\nContent-Type: text/plain; charset=nonsense\r\n\r\nhi\r\n--${BOUNDARY}--`;
  const form = await storage.parseForm(requestOf(body));
  expect((await storage.findSigned(form.get("a"))).contentType).toBe("application/octet-stream");
  expect(form.get("b")).toBe("hi");
});

test("however a body is cut into chunks, it gives the same form", async () => {
  const { storage } = await createApp({ config: { service: "memory", services: { memory: memory() } } });
  const text = fc.string({ unit: fc.constantFrom("-", "\r\n", "é", "a", "&", "=", "%", "+"), maxLength: 12 });
  const parts = fc.array(fc.tuple(text, fc.boolean()), { maxLength: 7 });
  const property = fc.asyncProperty(parts, fc.integer({ min: 1, max: 400 }), async (values, size) => {
    const body = multipart(...values.map(([value, isFile], n) => [`f${n}`, value, isFile ? "a.txt" : undefined]));
    const form = await storage.parseForm(requestOf(inPieces(body, size)));
    const read = async ([name, value], n) => [
      name,
      values[n][1] ? String(await (await storage.findSigned(value)).download()) : value,
    ];
    const expected = values.map(([value], n) => [`f${n}`, value]);
    expect(await Promise.all([...form].map(read))).toEqual(expected);

    const encoded = inPieces(Buffer.from(String(new URLSearchParams(expected))), size);
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    expect([...(await storage.parseForm(requestOf(encoded, { headers })))]).toEqual(expected);
  });
  await fc.assert(property, { seed: 3, numRuns: 150 });
});

test("a form that is cut at any byte is an error, and leaves nothing", async () => {
  const { storage, counts } = await createApp();
  const body = multipart(["a", "one", "a.txt"], ["b", "text"], ["c", "two", "c.txt"]);
  for (let length = 0; length < body.length - 2; length++) {
    const error = await failureOf(storage.parseForm(requestOf(body.subarray(0, length))));
    expect(error.code, `cut at ${length}`).toBe("INVALID_FORM");
  }
  expect(await counts()).toEqual(NOTHING);
});

test("a form with a piece missing is read or refused, and never hangs", async () => {
  const { storage } = await createApp({ config: { service: "memory", services: { memory: memory() } } });
  const body = multipart(["a", "one", "a.txt"], ["b", "text"], ["c", "", ""], ["d", "two", "d.txt"]);
  const place = fc.nat(body.length);
  const property = fc.asyncProperty(place, fc.nat(60), fc.integer({ min: 1, max: 600 }), async (at, gap, size) => {
    const damaged = Buffer.concat([body.subarray(0, at), body.subarray(at + gap)]);
    const outcome = await storage.parseForm(requestOf(inPieces(damaged, size))).catch((error) => error.code);
    expect(outcome instanceof FormData || outcome).toBeOneOf([true, "INVALID_FORM"]);
  });
  await fc.assert(property, { seed: 3, numRuns: 400, timeout: 10_000, endOnFailure: true });
});

test("a Node request streams large and many files, and takes url-encoded fields", async () => {
  const app = await createApp();
  const { post } = await formServer(app);
  const contents = [5 * MB, 10, 2 * MB, ...Array(12).fill(300_000)].map((size) => randomBytes(size));
  const entries = await post(formOf(...contents.map((bytes) => ["f", new File([bytes], "a.bin")])));
  const blobs = await Promise.all(entries.map(([, id]) => app.storage.findSigned(id)));
  expect(blobs.map((blob) => blob.checksum)).toEqual(contents.map(md5));

  const fields = [["é".repeat(200), "a b&c %22"]];
  expect(await post(new URLSearchParams(fields))).toEqual(fields);
});

test("a file reaches its service while the request is still arriving", async () => {
  const service = memory();
  const put = vi.spyOn(service, "put");
  const { storage } = await createApp({ config: { service: "spied", services: { spied: service } } });
  async function* body() {
    yield Buffer.concat([Buffer.from(partHead("f", "a.bin")), Buffer.alloc(2 * MB)]);
    await vi.waitFor(() => expect(put).toHaveBeenCalled(), 20_000);
    yield Buffer.from(`\r\n--${BOUNDARY}--\r\n`);
  }
  const form = await storage.parseForm(requestOf(body()));
  expect((await storage.findSigned(form.get("f"))).byteSize).toBe(2 * MB);
});

test("Fastify's request works, raw or not", async () => {
  const { storage } = await createApp();
  const server = fastify({ forceCloseConnections: true });
  onTestFinished(() => server.close());
  server.addContentTypeParser("multipart/form-data", (_request, _body, done) => done(null));
  server.post("/:how", async (request) => {
    const form = await storage.parseForm(request.params.how === "raw" ? request.raw : request);
    return (await storage.findSigned(form.get("f"))).filename;
  });
  const origin = await server.listen({ host: "127.0.0.1", port: 0 });
  for (const how of ["raw", "whole"]) {
    const response = await fetch(`${origin}/${how}`, { method: "POST", body: formOf(["f", textFile(how)]) });
    expect(await response.text()).toBe(`${how}.txt`);
  }
  const injected = await server.inject({
    method: "POST",
    url: "/raw",
    headers: MULTIPART,
    body: multipart(["f", "x", "i.txt"]),
  });
  expect(injected.body).toBe("i.txt");
});

test("with a model, an attachment's field gets its service and key, and attaching makes no copy", async () => {
  const key = ({ name, random }) => `${name}/${random}`;
  const app = await createApp({
    config: { services: { other: memory() } },
    models: { Message: { images: hasManyAttached({ service: "other", key }) } },
  });
  const fields = ["images", "images[]", "images[2]", "message[images][]", "Message[images]"];
  const body = formOf(...[...fields, "user[images]", "notes"].map((name) => [name, textFile("x")]));
  const ids = [...(await app.storage.parseForm(requestOf(body), { model: "Message" })).values()];
  const blobs = await Promise.all(ids.map(app.storage.findSigned));
  expect(blobs.map((blob) => [blob.serviceName, blob.key.startsWith("images/")])).toEqual([
    ...fields.map(() => ["other", true]),
    ["local", false],
    ["local", false],
  ]);
  const message = await app.prisma.message.create({ data: { images: ids.slice(0, 5) } });
  expect((await message.images.all()).map((file) => file.blob.id)).toEqual(blobs.slice(0, 5).map((blob) => blob.id));
});

test("inside a transaction, a form's blobs are rolled back with it", async () => {
  const models = { User: { avatar: hasOneAttached({ key: ({ random }) => random }) } };
  const { prisma, storage, counts } = await createApp({ models });
  const work = prisma.$transaction(
    async () => {
      await storage.parseForm(requestOf(formOf(["avatar", textFile("x")])), { model: "User" });
      throw new Error("undo");
    },
    { timeout: 30_000 },
  );
  await expect(work).rejects.toThrow("undo");
  expect(await counts()).toEqual(NOTHING);
});

test.each([
  ["formFileSize", 10, (n) => [["f", "x".repeat(n), "a.txt"]]],
  ["formFiles", 3, (n) => [...Array(n).fill(["f", "x", "a.txt"]), ["untouched", "", ""]]],
  ["formFields", 3, (n) => Array(n).fill(["f", "x"])],
  ["formFieldSize", 10, (n) => [["f", "x".repeat(n)]]],
])("%s is reached but not passed, and its error names the setting", async (name, limit, partsOf) => {
  const { storage, counts } = await createApp({ config: { limits: { [name]: limit } } });
  const first = name === "formFiles" ? [] : [["first", "x", "first.txt"]];
  const error = await failureOf(storage.parseForm(requestOf(multipart(...first, ...partsOf(limit + 1)))));
  expect(error).toMatchObject({ code: "LIMIT_EXCEEDED", message: expect.stringContaining(`limits.${name} `) });
  expect(await counts()).toEqual(NOTHING);
  expect([...(await storage.parseForm(requestOf(multipart(...partsOf(limit)))))]).toHaveLength(partsOf(limit).length);
});

test("url-encoded fields have the same limits", async () => {
  const { storage } = await createApp({ config: { limits: { formFields: 2, formFieldSize: 4 } } });
  const parse = (text) => storage.parseForm(requestOf(new URLSearchParams(text)));
  expect([...(await parse("a=éé&b=1234")).values()]).toEqual(["éé", "1234"]);
  await expect(parse("a=1&b=2&c=3")).rejects.toThrow("limits.formFields");
  await expect(parse("a=ééé")).rejects.toThrow("limits.formFieldSize");
});

test.each([
  ["file", partHead("f", "a.txt"), "formFileSize"],
  ["field", partHead("f"), "formFieldSize"],
  ["preamble", "", "formFieldSize"],
])("an endless %s is stopped", async (_, start, limit) => {
  const { storage, counts } = await createApp({ config: { limits: { formFileSize: "3 MB" } } });
  const body = endless(start);
  await expect(storage.parseForm(requestOf(body))).rejects.toThrow(`limits.${limit}`);
  expect(body.sent).toBeLessThan(6 * MB);
  expect(await counts()).toEqual(NOTHING);
});

test("a client that sends everything before it listens still gets the application's answer", async () => {
  const app = await createApp({ config: { limits: { formFileSize: "2 MB" } } });
  const { origin } = await formServer(app);
  const request = httpRequest(origin, { method: "POST", headers: MULTIPART });
  const answered = new Promise((resolve, reject) => request.on("response", resolve).on("error", reject));
  await new Promise((resolve) => request.end(multipart(["f", Buffer.alloc(40 * MB), "a.bin"]), resolve));
  expect(String(await (await answered).toArray())).toBe('"LIMIT_EXCEEDED"');
  expect(await app.counts()).toEqual(NOTHING);
});

test("a client that goes away leaves nothing", async () => {
  const app = await createApp();
  const { origin, outcomes } = await formServer(app);
  const request = httpRequest(origin, { method: "POST", headers: MULTIPART }).on("error", () => {});
  request.write(`${partHead("a", "a.txt")}whole\r\n${partHead("b", "b.bin")}${"x".repeat(3 * MB)}`);
  await vi.waitFor(() => expect(app.files()).toHaveLength(2), 20_000);
  request.destroy();
  await vi.waitFor(() => expect(outcomes).toEqual(["SOURCE_FAILED"]), 20_000);
  expect(await app.counts()).toEqual(NOTHING);
});

test("a web request's signal ends a form whose body has stalled", async () => {
  const app = await createApp();
  const control = new AbortController();
  const start = Buffer.from(partHead("b", "b.bin") + "x".repeat(2 * MB));
  const body = new ReadableStream({ start: (stream) => stream.enqueue(start) });
  const request = requestOf(body, { signal: control.signal });
  const failure = failureOf(app.storage.parseForm(request));
  await vi.waitFor(() => expect(app.files()).toHaveLength(1), 20_000);
  control.abort();
  expect([(await failure).code, request.signal.aborted]).toEqual(["SOURCE_FAILED", true]);
  expect(await app.counts()).toEqual(NOTHING);
});

test("a service that fails on one file takes the others back", async () => {
  const broken = { ...memory(), put: () => Promise.reject(new Error("down")) };
  const models = { User: { avatar: hasOneAttached({ service: "broken" }) } };
  const app = await createApp({ config: { services: { broken } }, models });
  const { post } = await formServer(app, { model: "User" });
  const large = new File([Buffer.alloc(4 * MB)], "a.bin");
  expect(await post(formOf(["a", textFile("x")], ["avatar", large], ["b", large]))).toBe("SERVICE_FAILED");
  expect(await app.counts()).toEqual(NOTHING);
});

test("what is no unread form gets an error that says so", async () => {
  const { storage } = await createApp();
  const used = requestOf(formOf(["a", "b"]));
  await used.text();
  await expect(storage.parseForm(used)).rejects.toThrow("has been read already");
  await expect(storage.parseForm({})).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  await expect(storage.parseForm(requestOf(formOf()), { model: "Nobody" })).rejects.toThrow('"Nobody" has no attach');
  for (const type of ["application/json", "multipart/form-data", ""]) {
    const request = requestOf(Buffer.from("{}"), { headers: { "content-type": type } });
    await expect(storage.parseForm(request)).rejects.toMatchObject({ code: "INVALID_FORM" });
  }

  const handler = async (request, response) => response.send((await failureOf(storage.parseForm(request))).message);
  const origin = await serve(express().use(express.urlencoded(), handler));
  const response = await fetch(origin, { method: "POST", body: new URLSearchParams("a=b") });
  expect(await response.text()).toContain("has been read already");
});
