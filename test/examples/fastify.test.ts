import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import multipart from "@fastify/multipart";
import Fastify from "fastify";
import plugin, { fastifyStorage } from "prisma-attached/fastify";
import { expect, onTestFinished, test } from "vitest";
import { md5, textFile } from "../support/app.ts";
import { corpus, describeWith, shared } from "../support/needs.ts";
import { announce, expectRoutesToWork, postJson, uploadDirectly } from "./checks.ts";
import { clientOf, openApp } from "./servers.ts";

async function start(fastify) {
  onTestFinished(() => fastify.close());
  return clientOf(await fastify.listen({ host: "127.0.0.1", port: 0 }));
}

const server = (options = {}) => Fastify({ forceCloseConnections: true, ...options });

test("the plugin works in spite of parsers, bodyLimit and maxParamLength, and the application keeps its own", async () => {
  const app = await openApp();
  const fastify = server({ bodyLimit: 50, routerOptions: { maxParamLength: 10 } })
    .register(multipart, { attachFieldsToBody: true })
    .register(plugin, { storage: app.storage })
    .post("/storage/echo", async ({ body }) => body);
  const { get } = await start(fastify);
  await expectRoutesToWork(get, app);
  for (const type of ["text/plain", "application/json", "application/octet-stream"]) {
    const bytes = randomBytes(1_500_000);
    const blob = await app.storage.findSigned(await uploadDirectly(get, "/storage/direct_uploads", bytes, type));
    expect(md5(await blob.download())).toBe(md5(bytes));
  }
  expect(await (await postJson(get, "/storage/echo", { a: 1 })).json()).toEqual({ a: 1 });
});

test.for([
  ["", "/app", { basePath: "/app/storage" }],
  ["", "/app/", { host: "/app" }],
  ["", "/app", {}],
  ["", "/storage", {}],
  ["/api", undefined, { basePath: "/api/storage" }],
  ["/api", "/v1", { host: "/api", basePath: "/v1/files" }],
])("inside %j with the prefix %j and urls %j, its URLs work", async ([outer, prefix, urls]) => {
  const app = await openApp({ urls });
  const inner = async (scope) => scope.register(fastifyStorage, { storage: app.storage, prefix });
  await expectRoutesToWork((await start(server().register(inner, { prefix: outer }))).get, app);
});

test("under a prefix that the configuration does not name, redirects and uploads stay below it", async () => {
  const app = await openApp();
  const inner = async (scope) => scope.register(plugin, { storage: app.storage });
  const { get } = await start(server().register(inner, { prefix: "/:tenant" }));
  await expectRoutesToWork(get, app, (url) => `/acme${url}`);
});

test("authorize gets Fastify's request after the hooks, and their headers are sent", async () => {
  const seen = [];
  function authorize({ native, request }) {
    seen.push([native.session, native.user, new URL(request.url).origin]);
    return native.user === "Ada";
  }
  const { storage } = await openApp({ authorize, directUploads: { authorize } });
  const fastify = server({ trustProxy: true })
    .register(plugin, { storage })
    .addHook("onRequest", async (request, reply) => {
      request.session = "open";
      reply.header("x-frame-options", "DENY");
    })
    .addHook("preHandler", async (request) => {
      request.user = request.headers["x-user"];
    });
  const { get } = await start(fastify);
  const url = (await storage.upload(textFile("private"))).url({ mode: "proxy" });
  const headers = { "x-user": "Ada", "x-forwarded-proto": "https", "x-forwarded-host": "example.com" };
  const answer = await get(url, { headers });
  expect([await answer.text(), answer.headers.get("x-frame-options")]).toEqual(["private", "DENY"]);
  await announce(get, "/storage/direct_uploads", Buffer.from("a"), "text/plain", headers);
  expect(seen).toEqual(Array(2).fill(["open", "Ada", "https://example.com"]));
  expect((await get(url)).status).toBe(403);
});

test("inject gets files, HEAD answers and refusals", async () => {
  const { storage } = await openApp();
  const fastify = server().register(plugin, { storage });
  const url = (await storage.upload(textFile("hello", "100% sure?.txt"))).url({ mode: "proxy" });
  expect((await fastify.inject(url)).body).toBe("hello");
  expect(await fastify.inject({ url, method: "HEAD" })).toMatchObject({ body: "", headers: { "content-length": "5" } });
  expect((await fastify.inject({ url, method: "DELETE" })).statusCode).toBe(405);
  expect((await fastify.inject("/storage/blobs/proxy/forged/a.txt")).statusCode).toBe(404);
  const payload = { blob: { filename: "a", content_type: "text/plain", byte_size: 1, checksum: md5("a") } };
  expect((await fastify.inject({ url: "/storage/direct_uploads", method: "POST", payload })).statusCode).toBe(200);
});

test("without a storage the plugin says how to register it", async () => {
  await expect(server().register(plugin).ready()).rejects.toMatchObject({
    code: "INVALID_ARGUMENT",
    message: expect.stringContaining("{ storage: prisma.$storage }"),
  });
});

describeWith(corpus, "with links made by Rails", () => {
  test.for([undefined, "/app"])("they keep their addresses with the prefix %j", async (prefix) => {
    const { secretKeyBase, attachments } = JSON.parse(readFileSync(shared("vectors/rails/app/urls.json"), "utf8"));
    const { storage, bare } = await openApp({ legacy: { rails: { secretKeyBase } } });
    const { id } = await storage.upload(textFile("imported"));
    await bare.blob.update({ where: { id }, data: { legacyId: String(attachments[0].blobId) } });
    const { get } = await start(server().register(plugin, { storage, prefix }));
    expect(await (await get(attachments[0].redirectPath)).text()).toBe("imported");
  });
});
