import { Readable } from "node:stream";
import { ListObjectsV2Command, PutObjectCommand } from "@aws-sdk/client-s3";
import { s3 } from "prisma-attached/services/s3";
import { serviceChecks } from "prisma-attached/testing";
import { describe, expect, test } from "vitest";
import { describeWith } from "../support/needs.ts";
import { strictS3 } from "../support/strict-s3.ts";
import { failure, isPart, large, MB, md5, patiently, read, small, useAmazon } from "../support/strict-s3-service.ts";

describeWith(strictS3, "s3", () => {
  const { server, proxy, amazon } = useAmazon();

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
});
