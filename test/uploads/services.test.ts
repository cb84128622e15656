import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { BlobServiceClient, StorageSharedKeyCredential } from "@azure/storage-blob";
import { StorageError } from "prisma-attached";
import { azure } from "prisma-attached/services/azure";
import { gcs } from "prisma-attached/services/gcs";
import { gridfs } from "prisma-attached/services/gridfs";
import { memory } from "prisma-attached/services/memory";
import { mirror } from "prisma-attached/services/mirror";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startAzurite } from "../servers/azurite.ts";
import { startGcs } from "../servers/gcs/index.ts";
import { startMongo } from "../servers/mongo/index.ts";
import { onEachDatabase, textFile } from "../support/app.ts";
import { accepted, appOn, keysOf, UNBOUND, uploadApp } from "./clients.ts";
import { testEveryClient } from "./every-client.ts";

onEachDatabase("direct uploads to Disk", (provider) => {
  testEveryClient(() => uploadApp({ provider }));
});

/** It has the five methods, and ignores every option. */
function plainService() {
  const files = new Map();
  const stat = async (key) =>
    files.has(key) ? { key, byteSize: files.get(key).length, modifiedAt: new Date() } : null;
  return {
    stat,
    put: async (key, body) => void files.set(key, body instanceof Uint8Array ? body : await buffer(body)),
    delete: async (key) => void files.delete(key),
    async get(key) {
      if (!files.has(key)) throw new StorageError("FILE_NOT_FOUND", key);
      return Readable.from([files.get(key)]);
    },
    async *list(prefix = "") {
      for (const key of [...files.keys()]) if (key.startsWith(prefix)) yield await stat(key);
    },
  };
}

describe("direct uploads to memory", () => testEveryClient(() => appOn(memory())));
describe("direct uploads to a service of five methods", () => testEveryClient(() => appOn(plainService())));

describe("direct uploads to GridFS on a stand-in", async () => {
  const server = await startMongo();
  afterAll(() => server.stop());
  testEveryClient(() => appOn(gridfs({ url: server.url, bucket: `test_${randomUUID()}` })));
});

describe("direct uploads to GCS on a stand-in", async () => {
  const server = await startGcs();
  afterAll(() => server.stop());
  const credentials = server.addAccount("app@test.iam.gserviceaccount.com");
  server.addBucket("files");
  testEveryClient(() =>
    appOn(gcs({ bucket: "files", prefix: randomUUID(), credentials, ...server.reach(server.url) })),
  );
});

describe("direct uploads to Azurite", () => {
  let server;
  let options;
  beforeAll(async () => {
    server = await startAzurite();
    const { url, accountName, accountKey } = server;
    options = { container: "files", accountName, accountKey, endpoint: `${url}/${accountName}` };
    const credential = new StorageSharedKeyCredential(accountName, accountKey);
    await new BlobServiceClient(options.endpoint, credential).createContainer("files");
  });
  afterAll(() => server?.stop());
  const start = () => appOn(azure({ ...options, prefix: randomUUID() }));
  testEveryClient(start);

  test("other bytes, which Azure's signature lets in, are refused when they are attached", async () => {
    const app = await start();
    const { signed_id, direct_upload } = await accepted(app.announce(UNBOUND, textFile("right")));
    const { "Content-MD5": _, ...headers } = direct_upload.headers;
    await accepted(fetch(direct_upload.url, { method: "PUT", headers, body: "wrong" }));
    await expect(app.userWith(signed_id)).rejects.toMatchObject({
      code: "UPLOAD_REJECTED",
      message: expect.stringContaining("checksum"),
    });
    expect(await keysOf(app.vault)).toEqual([]);
  });
});

test.each(["rails", "multipart"])("a mirror gets a file from %s once it is attached", async (client) => {
  const services = { backup: memory(), both: mirror({ primary: "local", mirrors: ["backup"] }) };
  const app = await uploadApp({ config: { service: "both", services } });
  const signedId = await app.clients[client](UNBOUND, textFile("twice"));
  if (client === "rails") expect(await keysOf(services.backup)).toEqual([]);
  const { key } = await (await app.userWith(signedId)).avatar.get();
  await app.storage.drain();
  expect([await keysOf(app.services.local), await keysOf(services.backup)]).toEqual([[key], [key]]);
});
