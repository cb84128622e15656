import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import express from "express";
import { memory } from "prisma-attached/services/memory";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { imageFile, md5, NOTHING, onEachDatabase, shapeOf, textFile, textOf } from "../support/app.ts";
import { corpus, describeWith, shared } from "../support/needs.ts";
import { accepted, bytesOf, CLIENTS, keysOf, MB, refusal, UNBOUND, uploadApp } from "./clients.ts";
import { testDistrust } from "./distrust.ts";
import { testRaces } from "./races.ts";

describe("on Disk", () => testDistrust(uploadApp));
onEachDatabase("Disk", (provider) => testRaces((options) => uploadApp({ provider, ...options })));

describeWith(corpus, "an exchange recorded from Rails", () => {
  test("gets answers of the same shape, and the same refusals", async () => {
    const { create, upload, refusalStatuses } = JSON.parse(
      readFileSync(shared("vectors/rails/direct-upload.json"), "utf8"),
    );
    const app = await uploadApp();
    const response = await app.post(UNBOUND, create.request.body, create.request.headers);
    expect([response.status, response.headers.get("content-type")]).toEqual([
      200,
      create.response.headers["Content-Type"],
    ]);
    const blob = await response.json();
    const { id, key, created_at, signed_id, direct_upload, ...same } = create.response.body;
    expect(blob).toMatchObject({ ...same, direct_upload: { headers: direct_upload.headers } });
    expect(Object.keys(blob).sort()).toEqual(Object.keys(create.response.body).sort());

    const put = async (changes, url = blob.direct_upload.url) =>
      (await fetch(url, { ...upload.request, ...changes })).status;
    expect(refusalStatuses).toMatchObject({
      putWithOtherBytesOfSameLength: await put({ body: upload.request.body.toUpperCase() }),
      putWithOtherLength: await put({ body: "short" }),
      putWithOtherContentType: await put({ headers: { "Content-Type": "text/html" } }),
      putWithAlteredToken: await put({}, `${blob.direct_upload.url}x`),
    });
    expect(await put({})).toBe(upload.response.status);
    expect(await textOf((await app.userWith(blob.signed_id)).avatar)).toBe(upload.request.body);
  });
});

test("upload_requests takes its fields bare or wrapped, and guesses a missing type", async () => {
  const app = await uploadApp();
  for (const body of [{ filename: "plan.pdf" }, { upload_request: { filename: "plan.pdf", file_size: "12" } }]) {
    const response = await app.post("/storage/upload_requests", body);
    const form = await response.json();
    expect([response.status, response.headers.get("location")]).toEqual([201, form.url]);
    expect(form).toEqual({
      url: form.url,
      signed_id: form.fields.key,
      fields: { key: form.signed_id, "Content-Type": "application/pdf" },
    });
  }
});

test("a declaration gives the upload its service, key and processing", async () => {
  const cold = memory();
  const avatar = { service: "cold", key: ({ random }) => `faces/${random}`, process: { resizeToLimit: [40, 40] } };
  const app = await uploadApp({ avatar, config: { services: { cold } } });
  const { id } = await app.prisma.user.create({ data: {} });
  for (const client of CLIENTS) {
    await app.clients[client](app.avatarUrl(id), await imageFile());
    const file = await (await app.prisma.user.findFirst()).avatar.get();
    expect([file.key, await shapeOf(await file.download())]).toMatchObject([
      expect.stringMatching(/^faces\/\w{28}$/),
      { width: 40 },
    ]);
  }
  expect(app.files()).toEqual([]);
});

test("a key without `random` is kept, and is refused before any byte once it is taken", async () => {
  const app = await uploadApp({ avatar: { key: ({ filename }) => `fixed/${filename}` } });
  await app.userWith(await app.clients.uppy(app.avatarUrl(), textFile("a")));
  expect(await keysOf(app.vault)).toEqual(["fixed/a.txt"]);
  expect((await app.params(app.avatarUrl(), textFile("a"))).status).toBe(409);
});

test("a signed id survives a form that came back with errors", async () => {
  const app = await uploadApp();
  await app.prisma.user.create({ data: { email: "taken" } });
  const avatar = await app.clients.rails(app.avatarUrl(), textFile("kept"));
  await expect(app.prisma.user.create({ data: { email: "taken", avatar } })).rejects.toThrow();
  expect(await textOf((await app.userWith(avatar)).avatar)).toBe("kept");
  await app.expectTidy();
});

test("a file that its record cannot take is refused and removed", async () => {
  const app = await uploadApp({ images: { validate: { count: { max: 1 } } } });
  const message = await app.prisma.message.create({ data: {} });
  const start = () => app.params(app.imagesUrl(message.id), textFile("a"));
  const [second, form] = [await accepted(start()), await accepted(start())];
  await message.images.attach(textFile("only"));
  for (const answer of [app.submit(second, textFile("more")), start()]) {
    expect(await refusal(answer)).toEqual([422, "Too many files: 2; the limit is 1."]);
  }
  await app.prisma.message.deleteMany();
  expect((await app.submit(form, textFile("late"))).status).toBe(404);
  expect((await app.params(app.imagesUrl(message.id), textFile("later"))).status).toBe(404);
  await app.storage.drain();
  expect(await app.counts()).toEqual(NOTHING);
});

test("a form that is sent again, as after a lost answer, succeeds only with the same file", async () => {
  const queue = { connect: () => ({ add: async () => {}, close: async () => {} }) };
  const app = await uploadApp({ config: { queue } });
  const message = await app.prisma.message.create({ data: {} });
  const form = await accepted(app.params(app.imagesUrl(message.id), textFile("a")));
  const send = async (text) => (await app.submit(form, textFile(text))).status;
  expect([await send("same"), await send("same"), await send("other")]).toEqual([204, 204, 409]);
  expect(await message.images.all()).toMatchObject([{ byteSize: 4, checksum: null }]);
});

test("a URL that has expired takes no bytes, and reads none", async () => {
  const app = await uploadApp({ directUploads: { expiresIn: 60 } });
  const file = textFile("late");
  const [blob, form] = [await accepted(app.announce(UNBOUND, file)), await accepted(app.params(UNBOUND, file))];
  const upload = await app.inParts(UNBOUND, file);
  const partUrl = await upload.sign(1);
  const { location } = await accepted(upload.complete([await upload.send(1, file)]));
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 61_000 });
  onTestFinished(() => vi.useRealTimers());
  for (const answer of [app.put(blob, file), app.submit(form, file), fetch(partUrl, { method: "PUT", body: "a" })]) {
    expect(await refusal(answer)).toEqual([404, expect.stringMatching(/expired/)]);
  }
  expect((await fetch(location)).status).toBe(404);
});

test("parts that come at once cannot pass the limit together", async () => {
  const app = await uploadApp({ directUploads: { maxSize: 1000 } });
  const upload = await app.inParts(UNBOUND, textFile("a"));
  await Promise.allSettled([1, 2, 3, 4].map((number) => upload.send(number, randomBytes(600))));
  expect(app.files().length).toBeLessThanOrEqual(1);
});

test("a client that sends far too much still gets the refusal", async () => {
  const app = await uploadApp({ directUploads: { maxSize: "1 MB" } });
  const large = new File([randomBytes(8 * MB)], "large.bin");
  const form = await accepted(app.params(UNBOUND, large));
  expect(await refusal(app.submit(form, large))).toEqual([413, "File must be smaller than 1 MB"]);
  const { url, headers } = (await accepted(app.announce(UNBOUND, textFile("a")))).direct_upload;
  expect((await fetch(url, { method: "PUT", headers, body: large.stream(), duplex: "half" })).status).toBe(422);
  expect(app.files()).toEqual([]);
});

test("a form that is malformed or breaks off stores nothing", async () => {
  const app = await uploadApp();
  const { url } = await accepted(app.params(UNBOUND, textFile("a")));
  const headers = { "content-type": "multipart/form-data; boundary=b" };
  const part = (name) => `--b\r\nContent-Disposition: form-data; name="${name}"; filename="a.txt"\r\n\r\nhalf`;
  const requests = [
    { body: "text" },
    ...["", "--b--", part("file"), `${part("other")}\r\n--b--`].map((body) => ({ headers, body })),
  ];
  for (const init of requests) expect((await fetch(url, { method: "POST", ...init })).status).toBe(400);

  const cut = request(url, { method: "POST", headers }).on("error", () => {});
  cut.write(part("file") + "x".repeat(2 * MB));
  await expect.poll(app.files, { timeout: 20_000 }).toHaveLength(1);
  cut.destroy();
  await expect.poll(app.files, { timeout: 20_000 }).toEqual([]);
});

test("every client works behind Express's body parsers, with a JSON file too", async () => {
  const app = await uploadApp();
  const parsers = [express.json(), express.urlencoded(), express.text(), express.raw()];
  app.server.removeAllListeners("request").on("request", express().use(parsers).use(app.storage.middleware));
  for (const file of [new File(['{ "a": 1 }'], "a.json", { type: "application/json" }), textFile("Été")]) {
    for (const client of CLIENTS) {
      const blob = await app.storage.findSigned(await app.clients[client](UNBOUND, file));
      expect([blob.contentType, await blob.download()]).toEqual([file.type, await bytesOf(file)]);
    }
  }
});

test("every client works through storage.fetch", async () => {
  const app = await uploadApp();
  await once(app.server.close(), "close");
  vi.stubGlobal("fetch", (url, init) => app.storage.fetch(new Request(url, init)));
  onTestFinished(() => vi.unstubAllGlobals());
  const file = new File([randomBytes(2 * MB)], "a.bin");
  for (const client of CLIENTS) {
    const blob = await app.storage.findSigned(await app.clients[client](UNBOUND, file));
    expect(md5(await blob.download())).toBe(md5(await bytesOf(file)));
  }
});

test("Uppy's routes stand directly under basePath, and the address that it makes of a form reads the file", async () => {
  const app = await uploadApp();
  const form = await accepted(app.params("/storage", textFile("a")));
  const response = await app.submit(form, textFile("read"));
  for (const url of [`${form.url}/${form.fields.key}`, response.headers.get("location")]) {
    expect(await (await fetch(url)).text()).toBe("read");
  }
});
