import { createHmac, pbkdf2Sync } from "node:crypto";
import { expect, test } from "vitest";
import { createApp, imageFile, shapeOf, textFile } from "../support/app.ts";
import { describeWith } from "../support/needs.ts";
import { readVector, SECRET_KEY_BASE, vectors } from "./rails-store.ts";

const legacy = { rails: { secretKeyBase: SECRET_KEY_BASE } };
const BLOBS = "/rails/active_storage/blobs";
const base64 = (text) => Buffer.from(text).toString("base64");

/** A token built from the documented format of Rails 7.1 and later. */
function sign(envelope, secret = SECRET_KEY_BASE) {
  const data = base64(typeof envelope === "string" ? envelope : JSON.stringify({ _rails: envelope }));
  const key = pbkdf2Sync(secret, "ActiveStorage", 1000, 64, "sha256");
  return `${data}--${createHmac("sha1", key).update(data).digest("hex")}`;
}
const ONE = sign({ data: 1, pur: "blob_id" });
const variantPath = (token) => `/rails/active_storage/representations/proxy/${ONE}/${encodeURIComponent(token)}/a.png`;
const variation = (data) => variantPath(sign({ data, pur: "variation" }));

/** Stores a file as an import of Rails' blob `id` would leave it. */
async function imported(app, id, file) {
  const blob = await app.storage.upload(file);
  await app.bare.blob.update({ where: { id: blob.id }, data: { legacyId: id } });
  await app.storage.drain();
  return blob;
}

async function appWith(file, config = {}) {
  const app = await createApp({ config: { legacy, ...config } });
  return { ...app, blob: await imported(app, "1", file) };
}

describeWith(vectors, "the tokens of real Rails", () => {
  test("every signed id finds its blob, whatever its size or kind", async () => {
    const app = await createApp({ config: { legacy } });
    for (const { id, token } of readVector("signing.json").blobSignedIds) {
      await imported(app, id, textFile(id));
      for (const form of [token, encodeURIComponent(token)])
        expect(await (await app.get(`${BLOBS}/${form}/a%zz.txt`)).text()).toBe(id);
    }
  });

  test("every variation gives an image of its size and format", async () => {
    const app = await appWith(await imageFile({ format: "jpeg" }));
    const { variations, laterVersionsByReading: later } = readVector("signing.json");
    const shapes = [];
    for (const { token } of [...variations, later["defaults7.1"].variationKey]) {
      const response = await app.get(variantPath(token));
      shapes.push(response.ok ? Object.values(await shapeOf(response)).join(" ") : response.status);
    }
    expect(shapes).toEqual([
      ...["jpeg 100 75", "jpeg 300 225", "jpeg 400 300", "webp 64 64", "webp 64 64", "jpeg 800 600", "jpeg 800 600"],
      // This one crops far past the image's edge.
      ...[
        "png 200 200",
        422,
        "jpeg 400 300",
        "jpeg 100 75",
        "jpeg 400 300",
        "jpeg 100 75",
        "png 100 75",
        "jpeg 100 75",
      ],
    ]);
  });

  test("later formats are read, and an expired token or one of another purpose is not", async () => {
    const app = await appWith(textFile("one"));
    const {
      laterVersionsByReading: later,
      expiringBlobSignedId,
      diskEncodedKeys,
      variations,
    } = readVector("signing.json");
    const status = async ({ token }) => (await app.get(`${BLOBS}/proxy/${token}/a.txt`)).status;
    const tokens = [
      later["defaults7.0"].blobSignedId,
      later["defaults7.1"].blobSignedId,
      expiringBlobSignedId,
      diskEncodedKeys[0],
      variations[0],
    ];
    expect(await Promise.all(tokens.map(status))).toEqual([200, 200, 404, 404, 404]);
  });
});

test("a link is served from memory once it is warm, with its disposition and its expiry", async () => {
  const app = await appWith(await imageFile());
  const paths = [`${BLOBS}/proxy/${ONE}/a.png`, variation({ resize_to_limit: [10, 10] })];
  const fetchAll = async () => {
    for (const path of paths)
      expect((await app.storage.fetch(new Request(app.origin + path, { method: "HEAD" }))).status).toBe(200);
  };
  await fetchAll();
  await app.storage.drain();
  await fetchAll();
  expect(await app.queriesOf(fetchAll)).toEqual([]);

  const expiring = sign({ data: 1, pur: "blob_id", exp: new Date(Date.now() + 600_000).toISOString() });
  const { headers } = await app.get(`${BLOBS}/proxy/${expiring}/a.png?disposition=attachment`);
  expect(headers.get("content-disposition")).toMatch(/^attachment/);
  expect(Number(/max-age=(\d+)/.exec(headers.get("cache-control"))[1])).toBeLessThanOrEqual(600);
  await app.blob.purge();
  expect((await app.get(paths[0])).status).toBe(404);
});

test("an id above 2^53, a message in JSON and a token with a bare slash all find their blobs", async () => {
  const app = await appWith(textFile("one"));
  await imported(app, "9007199254740993", textFile("large"));
  const slashed = sign({ data: 1, pur: "blob_id", note: "??????" });
  expect(slashed).toContain("/");
  const tokens = [
    sign('{"_rails":{"data":9007199254740993,"pur":"blob_id"}}'),
    sign({ message: base64("1"), exp: null, pur: "blob_id" }),
    slashed,
  ];
  const texts = await Promise.all(
    tokens.map(async (token) => (await app.get(`${BLOBS}/redirect/${token}/a.txt`)).text()),
  );
  expect(texts).toEqual(["large", "one", "one"]);
});

test("a Rails token only reads: it attaches nothing, and authorize is asked", async () => {
  const app = await appWith(await imageFile(), { authorize: ({ request }) => request.headers.has("x-member") });
  for (const path of [`${BLOBS}/${ONE}/a.png`, variation({ resize_to_limit: [10, 10] })]) {
    expect((await app.get(path)).status).toBe(403);
    expect((await app.get(path, { headers: { "x-member": "1" } })).status).toBe(200);
  }
  expect((await app.get(`${BLOBS}/${ONE}/a.png`, { method: "DELETE" })).status).toBe(405);
  expect(await app.storage.findSigned(ONE)).toBeNull();
  await expect(app.prisma.user.create({ data: { avatar: ONE } })).rejects.toMatchObject({ code: "INVALID_SIGNED_ID" });
});

test("a changed token, or one of another secret, is not found and costs no query", async () => {
  const app = await appWith(textFile("one"));
  const other = `${base64('{"_rails":{"data":2,"pur":"blob_id"}}')}--${ONE.slice(-40)}`;
  const tokens = [
    other,
    ONE.slice(0, -1),
    `${ONE}0`,
    sign({ data: 1, pur: "blob_id" }, "another"),
    "",
    "%ff--",
    sign("1"),
  ];
  const queries = await app.queriesOf(async () => {
    for (const token of tokens) expect((await app.get(`${BLOBS}/${token}/a.txt`)).status).toBe(404);
    expect((await app.get(variantPath(ONE))).status).toBe(404);
  });
  expect(queries).toEqual([]);
});

test("the routes follow the configuration, and an empty secret opens none", async () => {
  const app = await appWith(textFile("one"), {
    legacy: { rails: { secretKeyBase: [undefined, "new", SECRET_KEY_BASE], routesPrefix: "/files/" } },
  });
  expect((await app.get(`/files/blobs/${ONE}/a.txt`)).status).toBe(200);
  const empty = await createApp({ beside: app, config: { legacy: { rails: { secretKeyBase: "" } } } });
  expect((await empty.get(`${BLOBS}/${sign({ data: 1, pur: "blob_id" }, "")}/a.txt`)).status).toBe(404);
  const closed = await createApp({ beside: app, config: { legacy, routes: false } });
  expect((await closed.get(`${BLOBS}/${ONE}/a.txt`)).status).toBe(404);
});

test("of what Ruby marshals, only plain data is read", async () => {
  const app = await appWith(await imageFile());
  const status = async (message) => (await app.get(variantPath(sign({ message, pur: "variation" })))).status;
  const withLinks =
    "BAh7CToLZm9ybWF0SSIIcG5nBjoGRVQ6FHJlc2l6ZV90b19saW1pdFsHaQ9pDzoKc2F2ZXJ7BjoKc3RyaXBUOgtsb2FkZXJ7CToGYUAHOgZiQAY6BmNmCDEuNToGZEAK";
  const indifferent =
    "BAhDOi1BY3RpdmVTdXBwb3J0OjpIYXNoV2l0aEluZGlmZmVyZW50QWNjZXNzewdJIgtmb3JtYXQGOgZFRkkiCHBuZwY7BlRJIhJyZXNpemVfdG9fZml0BjsGRlsHaQGAaQGA";
  const object = "BAh7BjoUcmVzaXplX3RvX2xpbWl0bzoLT2JqZWN0AA==";
  const cyclic = "BAh7BjoUcmVzaXplX3RvX2xpbWl0WwZABg==";
  const deep = base64(`\x04\x08${"[\x06".repeat(100)}0`);
  const messages = [withLinks, indifferent, object, cyclic, deep, withLinks.slice(0, 40)];
  expect(await Promise.all(messages.map(status))).toEqual([200, 200, 404, 404, 404, 404]);
});

test("libvips' and ImageMagick's transformations run in Rails' order, and an unknown one is refused", async () => {
  const app = await appWith(await imageFile());
  const cases = [
    [{ resize_to_limit: [200, 200], crop: [0, 0, 50, 20], format: "JPG" }, "jpeg 50 20"],
    [{ resize_to_fit: [200, 200], rotate: 90, format: "png" }, "png 150 200"],
    [{ combine_options: { resize: "60x60^", gravity: "Center", crop: "60x60+0+0", strip: true } }, "png 60 60"],
    [{ resize: "x30", monochrome: true, quality: "80" }, "png 40 30"],
    [
      { resize_and_pad: [50, 50, { background: [255, 255, 255], gravity: "north-west" }], convert: "webp" },
      "webp 50 50",
    ],
    [{ crop: "30x20+5+5", colourspace: "b-w", flip: "horizontal", gaussian_blur: "0x2" }, "png 30 20"],
    [{ composite: "logo.png" }, 422],
    [{ resize: "10x10!" }, 422],
    [{ format: "bmp" }, 422],
  ];
  for (const [transformations, expected] of cases) {
    const response = await app.get(variation(transformations));
    expect(response.ok ? Object.values(await shapeOf(response)).join(" ") : response.status).toBe(expected);
  }
});
