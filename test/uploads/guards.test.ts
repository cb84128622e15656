import { hasManyAttached } from "prisma-attached";
import { expect, test, vi } from "vitest";
import { md5, NOTHING, textFile } from "../support/app.ts";
import { accepted, MB, refusal, UNBOUND, uploadApp } from "./clients.ts";

const blobOf = (changes = {}) => ({
  blob: { filename: "a.png", content_type: "image/png", byte_size: 1, checksum: md5("a"), ...changes },
});

/** The first request of every protocol. */
const starts = (app, url, { name = "a.png", type = "image/png", size = 1 } = {}) => [
  app.post(url, blobOf({ filename: name, content_type: type, byte_size: size })),
  app.post(`${url}/upload_requests`, { filename: name, content_type: type, file_size: size }),
  app.post(`${url}/s3/multipart`, { filename: name, type, byte_size: size }),
  app.params(url, { name, type }),
];

test.each([undefined, () => false, async () => undefined])(
  "the routes refuse where authorize is %s",
  async (authorize) => {
    const app = await uploadApp({ directUploads: { authorize } });
    for (const answer of [...starts(app, UNBOUND), ...starts(app, app.avatarUrl())]) {
      expect(await refusal(answer)).toEqual([403, expect.any(String)]);
    }
    expect(await app.counts()).toEqual(NOTHING);
  },
);

test("authorize is asked at every step, and sees the file and the record", async () => {
  const authorize = vi.fn(({ request }) => request.url.startsWith("http://127.0.0.1"));
  const app = await uploadApp({ directUploads: { authorize } });
  const { id } = await app.prisma.user.create({ data: {} });
  const file = textFile("a", "../a.txt");
  const upload = await app.inParts(app.avatarUrl(String(id)), file, { byte_size: 1 });
  const parts = [await upload.send(1, file)];
  const blob = await accepted(app.announce(app.avatarUrl(id), file, { completes: true }));
  await accepted(app.put(blob, file));

  authorize.mockReturnValue(false);
  const steps = [upload.list(), app.get(upload.at("/1")), upload.complete(parts), upload.abort()];
  for (const answer of [...steps, app.post(blob.direct_upload.complete_url)]) expect((await answer).status).toBe(403);
  expect(await app.counts()).toMatchObject({ blobs: 2, attachments: 0 });
  expect(authorize).toHaveBeenCalledTimes(8);
  for (const [context] of authorize.mock.calls) {
    expect(context).toMatchObject({
      filename: "a.txt",
      contentType: "text/plain",
      byteSize: 1,
      model: "User",
      name: "avatar",
      id,
    });
    expect(context.native.headers.host).toContain("127.0.0.1");
  }
});

test("a compound key binds an upload too, and a wrong target is an error at once", async () => {
  const authorize = vi.fn(() => true);
  const app = await uploadApp({
    directUploads: { authorize },
    models: { Order: { papers: hasManyAttached() }, Message: { images: hasManyAttached() } },
    config: { records: { Order: { primaryKey: ["shop", "number"] } } },
  });
  const order = await app.prisma.order.create({ data: { shop: "a/b", number: 7 } });
  const url = (id, name = "papers") => app.storage.uploadUrl({ model: "Order", name, id });
  await app.clients.rails(url({ number: 7, shop: "a/b" }), textFile("a"));
  expect([await order.papers.count(), authorize.mock.calls[0][0].id]).toEqual([1, { shop: "a/b", number: 7 }]);
  for (const id of [7, { shop: "a" }, { shop: "a", number: "x" }])
    expect(() => url(id)).toThrow("Give { shop, number }");
  for (const id of ["x", "", Number.NaN, {}]) expect(() => app.imagesUrl(id)).toThrow("no key of Message");
  expect(() => url(undefined, "other")).toThrow('no attachment named "other"');
});

test("limits refuse in words before a byte travels", async () => {
  const avatar = { validate: { size: { max: "50 MB" }, contentType: "image/*" } };
  const app = await uploadApp({ avatar, directUploads: { maxSize: "1 GB" } });
  for (const [url, limit] of [
    [app.avatarUrl(), "50 MB"],
    [UNBOUND, "1 GB"],
  ]) {
    const [unsized, ...sized] = starts(app, url, { size: 2048 * MB }).reverse();
    for (const answer of sized) expect(await refusal(answer)).toEqual([413, `File must be smaller than ${limit}`]);
    await accepted(unsized);
  }
  for (const answer of starts(app, app.avatarUrl(), { type: "application/pdf" })) {
    expect(await refusal(answer)).toEqual([415, '"a.png" is application/pdf; it must be image/*.']);
  }
  expect(await app.counts()).toMatchObject({ blobs: 2, files: 0 });
  await Promise.all(
    starts(app, app.avatarUrl(), { name: "a.heic", type: "application/octet-stream", size: 50 * MB }).map(accepted),
  );
});

test("a refusal is in the application's own words, where it has any", async () => {
  const app = await uploadApp({
    directUploads: { maxSize: 1024 },
    config: { messages: { size: "Höchstens {limit}" } },
  });
  expect(await refusal(app.post(UNBOUND, blobOf({ byte_size: 1025 })))).toEqual([413, "Höchstens 1 KB"]);
});

test("a malformed request is refused in words", async () => {
  const app = await uploadApp();
  for (const path of ["", "/upload_requests", "/s3/multipart"]) {
    const send = (body) => refusal(app.get(UNBOUND + path, { method: "POST", body }));
    for (const body of ["", "{", "null", "[]", '"a"'])
      expect(await send(body)).toEqual([400, expect.stringMatching(/JSON/)]);
    expect(await send("{}")).toEqual([422, expect.stringMatching(/filename/)]);
    expect((await send(JSON.stringify({ filename: "a".repeat(2 * MB) })))[0]).toBe(413);
    expect((await app.get(UNBOUND + path)).headers.get("allow")).toBe("POST");
  }
  const wrong = {
    filename: [{}, 1, null],
    content_type: [[]],
    byte_size: [-1, 1.5, "1e3", 2 ** 60, null],
    checksum: ["a", 1, null],
  };
  for (const [name, values] of Object.entries(wrong)) {
    for (const value of values) {
      expect(await refusal(app.post(UNBOUND, blobOf({ [name]: value })))).toEqual([422, expect.stringContaining(name)]);
    }
  }
  for (const path of [
    `${app.avatarUrl()}x`,
    `${UNBOUND}/constructor`,
    `${app.avatarUrl()}/toString`,
    "/storage/s3/x",
  ]) {
    expect((await app.post(path, blobOf())).status).toBe(404);
  }
  expect(await app.counts()).toEqual(NOTHING);
});

test("the client chooses neither key, service nor metadata", async () => {
  const app = await uploadApp();
  const chosen = { key: "mine", service_name: "other", metadata: { width: 1 }, filename: "a.txt" };
  const blob = await accepted(app.post(UNBOUND, blobOf({ ...chosen, content_type: "text/plain" })));
  await accepted(app.put(blob, "a"));
  const { key, metadata } = await app.storage.findSigned(blob.signed_id);
  expect([key, metadata]).toEqual([expect.stringMatching(/^[a-z0-9]{28}$/), {}]);
});

test("neither a signed id nor another upload's id reaches an upload", async () => {
  const app = await uploadApp();
  const [mine, theirs] = [await app.inParts(UNBOUND, textFile("a")), await app.inParts(UNBOUND, textFile("b"))];
  const parts = [await theirs.send(1, "b")];
  const finished = await app.storage.upload(textFile("c"));
  const tries = [theirs.key, finished.signedId, finished.key].flatMap((key) => [
    [UNBOUND, mine.uploadId, key],
    [UNBOUND, key, key],
  ]);
  for (const [url, uploadId, key] of [...tries, [app.avatarUrl(), theirs.uploadId, theirs.key]]) {
    const at = (step) => `${url}/s3/multipart/${uploadId}${step}?key=${key}`;
    const answers = [
      app.get(at("")),
      app.get(at("/1")),
      app.post(at("/complete"), { parts }),
      app.get(at(""), { method: "DELETE" }),
    ];
    for (const answer of answers) expect((await answer).status).toBe(404);
  }
  expect((await app.get(`/storage/files/${theirs.key}`, { method: "PUT", body: "x" })).status).toBe(404);
  expect(await app.counts()).toMatchObject({ blobs: 3, files: 2 });
});

const SHOP = "https://shop.test";

test.each([
  [{}, "http://inner:3000"],
  [{ origin: "http://inner:3000" }, "http://inner:3000"],
  [{ origin: SHOP, host: "shop.test" }, SHOP],
  [{ origin: SHOP, "sec-fetch-site": "same-origin" }, SHOP],
  [{ referer: `${SHOP}/page`, "sec-fetch-site": "same-origin" }, SHOP],
  [{ origin: SHOP, "x-forwarded-host": "shop.test:443, inner" }, SHOP],
  [{ "x-forwarded-host": "shop.test", "x-forwarded-proto": "https" }, SHOP],
  [{ origin: SHOP, forwarded: 'proto=https;host="shop.test"' }, SHOP],
  [{ origin: "https://friend.test", "sec-fetch-site": "cross-site" }, "http://inner:3000"],
  [{ origin: SHOP }, 403],
  [{ origin: "null" }, 403],
  [{ origin: "http://inner:3001" }, 403],
  [{ origin: "https://friend.test.shop.test" }, 403],
  [{ referer: `${SHOP}/page` }, 403],
  [{ "sec-fetch-site": "cross-site" }, 403],
  [{ origin: "https://inner:3000", "sec-fetch-site": "same-site" }, 403],
])("a request with %j is sent on to, or refused with, %s", async (headers, expected) => {
  const { storage } = await uploadApp({ directUploads: { origins: ["https://friend.test/"] } });
  const response = await storage.fetch(new Request("http://inner:3000/storage/s3/params?filename=a", { headers }));
  expect(response.ok ? new URL((await response.json()).url).origin : response.status).toBe(expected);
});

test("an allowed origin gets CORS headers, on refusals too, and no other does", async () => {
  const app = await uploadApp({ directUploads: { origins: [SHOP] } });
  const partUrl = await (await app.inParts(UNBOUND, textFile("a"))).sign(1);
  const ask = (url, origin) =>
    app.get(url, { method: "OPTIONS", headers: { origin, "access-control-request-headers": "x-csrf-token" } });
  const allowed = { "access-control-allow-origin": SHOP, "access-control-allow-credentials": "true", vary: "Origin" };
  for (const url of [UNBOUND, "/storage/s3/multipart", partUrl]) {
    const [friend, stranger] = [await ask(url, SHOP), await ask(url, "https://other.test")];
    expect(Object.fromEntries(friend.headers)).toMatchObject({
      ...allowed,
      "access-control-allow-headers": "x-csrf-token",
    });
    expect([friend.status, stranger.status, stranger.headers.get("access-control-allow-origin")]).toEqual([
      204,
      403,
      null,
    ]);
  }
  const refused = await app.post(UNBOUND, {}, { origin: SHOP });
  expect(Object.fromEntries(refused.headers)).toMatchObject({
    ...allowed,
    "access-control-expose-headers": "ETag, Location",
  });
});

test("an error in authorize is logged, and not shown", async () => {
  const app = await uploadApp({ directUploads: { authorize: () => Promise.reject(new Error("secret")) } });
  expect(await refusal(app.post(UNBOUND, blobOf()))).toEqual([500, "The upload failed. Try again later."]);
  expect(app.logs).toMatchObject([{ level: "error", err: { message: "secret" } }]);
});

test.each([{ maxsize: 1 }, { maxSize: "big" }, { expiresIn: 0 }, { origins: ["shop.test"] }, { authorize: true }])(
  "directUploads: %j stops the start",
  async (directUploads) => {
    await expect(uploadApp({ directUploads })).rejects.toThrow(`directUploads.${Object.keys(directUploads)}`);
  },
);
