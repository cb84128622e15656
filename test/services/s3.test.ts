import { createHash, randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { HeadObjectCommand, ListObjectsV2Command, PutObjectCommand } from "@aws-sdk/client-s3";
import { s3 } from "prisma-attached/services/s3";
import { serviceChecks } from "prisma-attached/testing";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { startFaultyProxy } from "../support/faulty-proxy.ts";
import { describeWith } from "../support/needs.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";

const MB = 1024 * 1024;
const small = randomBytes(100_000);
const large = randomBytes(11 * MB);
const md5 = (bytes) => createHash("md5").update(bytes).digest("base64");
const read = async (service, key) => md5(await buffer(await service.get(key)));
const failure = (code) => ({ name: "StorageError", code, message: expect.stringContaining('"amazon"') });
const isPart = ({ url }) => url.includes("partNumber=");
const isCompletion = ({ method, url }) => method === "POST" && url.includes("uploadId=");
const patiently = { timeout: 30_000 };

describeWith(strictS3, "s3", () => {
  const server = useStrictS3();
  const services = [];
  let proxy;
  beforeAll(async () => {
    proxy = await startFaultyProxy(server.endpoint);
  });
  afterEach(async () => {
    proxy.reset();
    await Promise.all(services.splice(0).map((service) => service.close()));
  });
  afterAll(() => proxy?.close());

  /** A service behind the proxy, in a folder of its own. */
  function amazon(options = {}) {
    const prefix = randomBytes(4).toString("hex");
    const service = s3({ ...server.options, endpoint: proxy.url, prefix, partSize: "5 MB", ...options });
    service.bind({ name: "amazon" });
    services.push(service);
    const head = (key) => server.client.send(new HeadObjectCommand({ Bucket: server.bucket, Key: `${prefix}/${key}` }));
    return Object.assign(service, { head });
  }

  const unfinished = (service) => Readable.from(service.multipart.listUnfinished()).toArray();

  /** Stores a file in each of the ways there are, and gives their keys. */
  async function storeEveryWay(service, sdk?) {
    const file = { contentType: "image/png", expiresIn: 60, sdk };
    await service.put("small", small, file);
    await service.put("large", large, file);
    await service.copy("small", "copy", file);
    const put = await service.signPut("put", { ...file, byteSize: small.length, checksum: md5(small) });
    await fetch(put.url, { method: "PUT", headers: put.headers, body: small });
    const post = await service.signPost("post", { ...file, minSize: 0, maxSize: MB });
    const form = new FormData();
    for (const [name, value] of Object.entries({ ...post.fields, file: new Blob([small]) })) form.append(name, value);
    await fetch(post.url, { method: "POST", body: form });
    const id = await service.multipart.create("parts", file);
    const url = await service.multipart.signPart("parts", id, 1, { expiresIn: 60 });
    const etag = (await fetch(url, { method: "PUT", body: small })).headers.get("etag");
    await service.multipart.complete("parts", id, [{ number: 1, etag }]);
    return ["small", "large", "copy", "put", "post", "parts"];
  }

  describe("conformance", () => {
    for (const { name, run } of serviceChecks(() => s3({ ...server.options, prefix: "app/files" }))) test(name, run);

    const open = serviceChecks(() => s3({ ...server.options, public: true }));
    for (const { name, run } of open.filter(({ name }) => /URL (serves|never)/.test(name)))
      test(`public: ${name}`, run);
  });

  describe("requests", () => {
    test("a small file costs one request, and signing none", async () => {
      const service = amazon();
      await service.put("a", small, { checksum: md5(small), exclusive: true });
      await service.put("b", Readable.from([small]));
      const file = { contentType: "image/png", expiresIn: 60 };
      await service.url("a", file);
      await service.signPut("c", { ...file, byteSize: 1, checksum: md5("x") });
      await service.signPost("c", { ...file, minSize: 0, maxSize: 1 });
      await service.multipart.signPart("c", "id", 1, file);
      expect(proxy.requests.map(({ method, headers }) => [method, headers["content-md5"]])).toEqual([
        ["PUT", md5(small)],
        ["PUT", md5(small)],
      ]);
    });

    test("parts go side by side with their own MD5, and the source is read no further ahead", async () => {
      const service = amazon({ concurrency: 2, retries: 0 });
      proxy.fail("hang", { when: isPart });
      let taken = 0;
      const endless = new Readable({
        read() {
          taken++;
          this.push(large.subarray(0, MB));
        },
      });
      const storing = service.put("key", endless).catch((error) => error);
      await expect.poll(() => proxy.requests.filter(isPart).length, patiently).toBe(2);
      expect(taken).toBeLessThanOrEqual(18);
      const part = Buffer.concat(Array(5).fill(large.subarray(0, MB)));
      expect(proxy.requests.filter(isPart).map(({ headers }) => headers["content-md5"])).toEqual([
        md5(part),
        md5(part),
      ]);
      await service.close();
      expect(await storing).toMatchObject(failure("SERVICE_UNAVAILABLE"));
    });

    test("a large file is copied in parts, inside the service", async () => {
      const service = amazon();
      const bytes = Buffer.concat([large, large, large, large]);
      await service.put("from", bytes, { contentType: "text/plain" });
      proxy.reset();
      await service.copy("from", "to", { contentType: "video/mp4" });
      expect(proxy.requests.filter(({ headers }) => headers["x-amz-copy-source-range"])).toHaveLength(2);
      expect([await read(service, "to"), (await service.head("to")).ContentType]).toEqual([md5(bytes), "video/mp4"]);
    });

    test("an upload without an id never touches the file of its key", async () => {
      const service = amazon();
      await service.put("key", small);
      await service.multipart.abort("key", "");
      await expect(service.multipart.listParts("key", "")).rejects.toMatchObject(failure("FILE_NOT_FOUND"));
      expect(await read(service, "key")).toBe(md5(small));
    });

    test("a part under 5 MB that is not the last is an UPLOAD_REJECTED", async () => {
      const { multipart } = amazon();
      const id = await multipart.create("key");
      for (const number of [1, 2]) {
        await fetch(await multipart.signPart("key", id, number, { expiresIn: 60 }), { method: "PUT", body: small });
      }
      const completing = multipart.complete("key", id, await multipart.listParts("key", id));
      await expect(completing).rejects.toMatchObject(failure("UPLOAD_REJECTED"));
    });
  });

  describe("options", () => {
    test("upload options hold however a file arrives", async () => {
      const upload = { cacheControl: "max-age=60", sseKmsKeyId: server.kmsKeyId, Metadata: { team: "shop" } };
      const service = amazon({ upload });
      for (const key of await storeEveryWay(service)) {
        expect(await service.head(key), key).toMatchObject({
          // Ceph ignores this field of a form. That the policy pins it is tested with the options.
          ...(key !== "post" && { CacheControl: "max-age=60" }),
          ContentType: "image/png",
          ServerSideEncryption: "aws:kms",
          SSEKMSKeyId: server.kmsKeyId,
          Metadata: { team: "shop" },
        });
      }
    });

    test("a direct upload's own options win, and the browser can drop none of them", async () => {
      const service = amazon({
        upload: { ServerSideEncryption: "AES256", StorageClass: "STANDARD", CacheControl: "a" },
      });
      const file = { contentType: "image/png", expiresIn: 60, byteSize: small.length, checksum: md5(small) };
      const { url, headers } = await service.signPut("key", { ...file, sdk: { cacheControl: "b", Key: "other" } });
      expect(headers).toEqual({
        "Cache-Control": "b",
        "Content-MD5": md5(small),
        "Content-Type": "image/png",
        "x-amz-server-side-encryption": "AES256",
        "x-amz-storage-class": "STANDARD",
      });
      for (const name of Object.keys(headers)) {
        const { [name]: _, ...fewer } = headers;
        expect((await fetch(url, { method: "PUT", headers: fewer, body: small })).status, name).toBe(403);
      }
      await fetch(url, { method: "PUT", headers, body: small });
      expect((await service.head("key")).CacheControl).toBe("b");
    });

    test("a public service's files can be read by anyone, however they arrived", async () => {
      const service = amazon({ public: true });
      for (const key of await storeEveryWay(service)) {
        const url = await service.url(key, { expiresIn: 1 });
        expect([new URL(url).search, (await fetch(url, { method: "HEAD" })).status], key).toEqual(["", 200]);
      }
    });

    test("files lie under the prefix, and a listing sees neither outside it nor folder markers", async () => {
      const bucket = await server.createBucket();
      const service = amazon({ bucket, prefix: "/shop/" });
      await service.put("a", small);
      for (const Key of ["shop/folder/", "shopping"]) {
        await server.client.send(new PutObjectCommand({ Bucket: bucket, Key, Body: Buffer.alloc(0) }));
      }
      const { Contents } = await server.client.send(new ListObjectsV2Command({ Bucket: bucket }));
      expect(Contents.map(({ Key }) => Key)).toEqual(["shop/a", "shop/folder/", "shopping"]);
      expect(await Readable.from(service.list()).toArray()).toMatchObject([{ key: "a" }]);
    });
  });

  describe("faults", () => {
    const calls = {
      put: (service) => service.put("key", small),
      "put of 4 MB": (service) => service.put("key", large.subarray(0, 4 * MB)),
      "put in parts": (service) => service.put("key", Readable.from([large])),
      get: (service) => service.get("key"),
      stat: (service) => service.stat("key"),
      delete: (service) => service.delete("key"),
      list: (service) => Readable.from(service.list()).toArray(),
    };

    test.each(Object.keys(calls))("%s with wrong credentials is SERVICE_DENIED and shows no secret", async (name) => {
      const credentials = { ...server.options.credentials, secretAccessKey: "very-secret", sessionToken: undefined };
      const error = await calls[name](amazon({ credentials, endpoint: server.endpoint })).catch((error) => error);
      expect(error).toMatchObject({ ...failure("SERVICE_DENIED"), cause: { $metadata: { httpStatusCode: 403 } } });
      expect(inspect(error, { depth: null, showHidden: true })).not.toMatch(/very-secret|Signature=/);
    });

    test.each(Object.keys(calls))("%s on a missing bucket names the bucket", async (name) => {
      const error = await calls[name](amazon({ bucket: "absent", endpoint: server.endpoint })).catch((error) => error);
      expect(error).toMatchObject({ ...failure("SERVICE_MISCONFIGURED"), cause: { name: "NoSuchBucket" } });
      expect(error.message).toContain('"absent"');
    });

    test.each(["503", "reset", "hang"])("a lasting %s is SERVICE_UNAVAILABLE after the retries", async (fault) => {
      proxy.fail(fault);
      const service = amazon({ retries: 1, timeout: fault === "hang" ? 0.5 : 30 });
      await expect(service.put("key", small)).rejects.toMatchObject(failure("SERVICE_UNAVAILABLE"));
      await expect.poll(() => proxy.requests.length, patiently).toBe(2);
    });

    test.each(["503", "reset", "cut-request", "lose-response"])("one %s of a part is made good", async (fault) => {
      const service = amazon();
      proxy.fail(fault, { times: 1, when: isPart });
      await service.put("key", Readable.from([large]));
      expect([await read(service, "key"), proxy.requests.filter(isPart).length]).toEqual([md5(large), 4]);
    });

    test("a part that keeps failing aborts the upload, even while the source is silent", async () => {
      const service = amazon({ retries: 0 });
      proxy.fail("503", { when: isPart });
      const body = new Readable({ read() {} });
      body.push(large.subarray(0, 6 * MB));
      await expect(service.put("key", body)).rejects.toMatchObject(failure("SERVICE_UNAVAILABLE"));
      expect([await unfinished(service), await service.stat("key"), body.destroyed]).toEqual([[], null, true]);
    });

    test("a wrong checksum aborts an upload in parts", async () => {
      const service = amazon();
      await expect(service.put("key", large, { checksum: md5(small) })).rejects.toMatchObject(
        failure("CHECKSUM_MISMATCH"),
      );
      expect(await unfinished(service)).toEqual([]);
    });

    test.each([
      ["small", small, () => true],
      ["large", large, isCompletion],
    ])("a %s exclusive write whose answer is lost does not take its own file for another's", async (_, bytes, when) => {
      const service = amazon();
      proxy.fail("lose-response", { times: 1, when });
      await service.put("key", bytes, { exclusive: true });
      expect(await read(service, "key")).toBe(md5(bytes));
    });

    test("a retried exclusive write still refuses another's file with the same bytes", async () => {
      const service = amazon();
      await service.put("key", small, { exclusive: true });
      proxy.fail("503", { times: 1 });
      await expect(service.put("key", small, { exclusive: true })).rejects.toMatchObject(failure("KEY_TAKEN"));
    });

    test("a service that knows no conditions still refuses a taken key", async () => {
      const service = amazon();
      proxy.fail({ status: 501, code: "NotImplemented" }, { when: ({ headers }) => "if-none-match" in headers });
      await service.put("key", small, { exclusive: true });
      await expect(service.put("key", Buffer.from("x"), { exclusive: true })).rejects.toMatchObject(
        failure("KEY_TAKEN"),
      );
      expect(await read(service, "key")).toBe(md5(small));
    });

    test("a bucket that refuses ACLs takes public files without one, unless one was asked for", async () => {
      const when = ({ headers }) => "x-amz-acl" in headers;
      proxy.fail({ status: 400, code: "AccessControlListNotSupported" }, { when });
      const service = amazon({ public: true });
      await service.put("key", small);
      expect(await read(service, "key")).toBe(md5(small));
      const storing = amazon({ upload: { acl: "public-read" } }).put("key", small);
      await expect(storing).rejects.toMatchObject(failure("SERVICE_MISCONFIGURED"));
    });

    test.each(["cut-response", "stall-response"])("a %s is an error, never a short file", async (fault) => {
      const service = amazon({ timeout: 2 });
      await service.put("key", small);
      proxy.fail(fault);
      await expect(read(service, "key")).rejects.toMatchObject(failure("SERVICE_UNAVAILABLE"));
    });

    test("a reader may pause for longer than the timeout", async () => {
      await amazon({ prefix: "paused" }).put("key", large);
      const stream = await amazon({ prefix: "paused", timeout: 2 }).get("key");
      await sleep(2500);
      expect(md5(await buffer(stream))).toBe(md5(large));
    });

    test("200 downloads that are given up leave no socket, and the next is served", async () => {
      const service = amazon();
      await service.put("key", large.subarray(0, MB));
      proxy.fail("stall-response");
      const streams = await Promise.all(Array.from({ length: 200 }, () => service.get("key", { start: 0, end: 9999 })));
      for (const stream of streams) stream.destroy();
      await expect.poll(proxy.openSockets, patiently).toBe(0);
      proxy.reset();
      expect(await read(service, "key")).toBe(md5(large.subarray(0, MB)));
    });
  });
});
