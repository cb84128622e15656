import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { describeWith } from "../support/needs.ts";
import { strictS3 } from "../support/strict-s3.ts";
import { failure, isPart, large, MB, md5, patiently, read, small, useAmazon } from "../support/strict-s3-service.ts";

const isCompletion = ({ method, url }) => method === "POST" && url.includes("uploadId=");
const unfinished = (service) => Readable.from(service.multipart.listUnfinished()).toArray();

describeWith(strictS3, "s3 under faults", () => {
  const { server, proxy, amazon } = useAmazon();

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
    await expect(service.put("key", Buffer.from("x"), { exclusive: true })).rejects.toMatchObject(failure("KEY_TAKEN"));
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
    const streams = [];
    while (streams.length < 200) streams.push(await service.get("key", { start: 0, end: 9999 }));
    for (const stream of streams) stream.destroy();
    await expect.poll(proxy.openSockets, patiently).toBe(0);
    proxy.reset();
    expect(await read(service, "key")).toBe(md5(large.subarray(0, MB)));
  });
});
