import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { PassThrough, Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { GridFSBucket, MongoClient } from "mongodb";
import { gridfs } from "prisma-attached/services/gridfs";
import { serviceChecks } from "prisma-attached/testing";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { failure } from "../servers/mongo/commands.ts";
import { startMongo } from "../servers/mongo/index.ts";
import { expectAllToFail, expectFailure, keysIn, MB, named, patiently } from "../support/service-faults.ts";
import { testInAnApplication } from "../support/service-in-app.ts";

function open(options) {
  const service = named(gridfs(options));
  onTestFinished(() => service.close());
  return service;
}

describe(`gridfs on ${process.env.MONGODB_URL ? "a real server" : "a stand-in"}`, async () => {
  const server = await startMongo();
  const url = process.env.MONGODB_URL ?? server.url;
  const client = new MongoClient(url);
  const buckets = [];
  afterAll(async () => {
    for (const bucketName of buckets) await new GridFSBucket(client.db(), { bucketName }).drop().catch(() => {});
    await client.close();
    await server.stop();
  });

  function newBucket() {
    buckets.push(`test_${randomUUID()}`);
    return buckets.at(-1);
  }
  function setUp() {
    const bucket = newBucket();
    const chunks = client.db().collection(`${bucket}.chunks`);
    const driver = new GridFSBucket(client.db(), { bucketName: bucket });
    const countChunks = async () => (await chunks.find({}, { projection: { n: 1 } }).toArray()).length;
    return { service: open({ url, bucket }), bucket, chunks, driver, countChunks };
  }

  const checks = serviceChecks(() => gridfs({ url, bucket: newBucket(), prefix: "app" }), { largeSize: 9 * MB });
  for (const { name, run } of checks) test(name, run, 180_000);

  testInAnApplication((prefix) => gridfs({ url, bucket: newBucket(), prefix }));

  test("the driver's own GridFSBucket reads our files, and we read the newest of its revisions", async () => {
    const { service, driver } = setUp();
    const bytes = randomBytes(5 * MB);
    await service.put("ours", Readable.from([bytes]));
    expect((await buffer(driver.openDownloadStreamByName("ours"))).equals(bytes)).toBe(true);
    for (const revision of ["an old revision", "the new revision"]) {
      await pipeline([Buffer.from(revision)], driver.openUploadStream("theirs", { chunkSizeBytes: 3 }));
    }
    expect(await text(await service.get("theirs", { start: 4, end: 10 }))).toBe("new rev");
    expect(await keysIn(service)).toEqual(["ours", "theirs"]);
  });

  test("no chunk outlives a replaced, failed or deleted file", async () => {
    const { service, countChunks } = setUp();
    await service.put("file", Buffer.alloc(MB));
    await service.put("file", Buffer.from("x"));
    await expect(service.put("file", Readable.from([Buffer.alloc(5 * MB)]), { checksum: "AAAA" })).rejects.toThrow(
      "checksum",
    );
    expect(await countChunks()).toBe(1);
    await service.delete("file");
    expect(await countChunks()).toBe(0);
  });

  test("of exclusive writes that race, exactly one wins", async () => {
    const { service, countChunks } = setUp();
    const writes = ["a", "b", "c", "d"].map((name) =>
      service.put("file", Buffer.from(name), { exclusive: true }).then(
        () => name,
        ({ code }) => code,
      ),
    );
    const winners = (await Promise.all(writes)).filter((outcome) => outcome !== "KEY_TAKEN");
    expect([winners, await countChunks()]).toEqual([[await text(await service.get("file"))], 1]);
  });

  test.each([1, 4])("a file without its chunk %i is an error, never a short file", async (n) => {
    const { service, chunks } = setUp();
    await service.put("file", Buffer.alloc(MB));
    await chunks.deleteOne({ n });
    expect((await expectFailure(service.get("file").then(buffer), "SERVICE_UNAVAILABLE")).message).toContain(
      `chunk ${n}`,
    );
  });

  test("a sweep removes the chunks of an interrupted upload, which then cannot become a file", async () => {
    const { service, countChunks } = setUp();
    await service.put("kept", Buffer.from("x"));
    const body = new PassThrough();
    const upload = service.put("slow", body);
    body.write(Buffer.alloc(5 * MB));
    await expect.poll(countChunks, patiently).toBe(17);
    const before = new Date(Date.now() + 60_000);
    expect(await service.sweep({ before: new Date(Date.now() - 3_600_000), dryRun: false })).toBe(0);
    expect([await service.sweep({ before, dryRun: true }), await countChunks()]).toEqual([1, 17]);
    expect([await service.sweep({ before, dryRun: false }), await countChunks()]).toEqual([1, 1]);
    body.end();
    await expectFailure(upload, "SERVICE_FAILED");
    expect(await keysIn(service)).toEqual(["kept"]);
  });

  test("the application's own client is used and never closed", async () => {
    const service = gridfs({ client, bucket: newBucket() });
    let closings = 0;
    await service.put("file", Buffer.from("x"));
    client.on("topologyClosed", () => closings++);
    await service.close();
    expect([await text(await service.get("file")), closings]).toEqual(["x", 0]);
  });
});

describe("gridfs with faults", () => {
  async function setUp(options = {}) {
    const server = await startMongo();
    const wire = { budget: Number.POSITIVE_INFINITY, isSilent: false };
    const proxy = createServer((near) => {
      const far = connect(server.port, "127.0.0.1");
      for (const [from, to] of [
        [near, far],
        [far, near],
      ]) {
        from.on("error", () => {}).on("close", () => to.destroy());
        from.on("data", (chunk) => {
          wire.budget -= chunk.length;
          if (wire.budget < 0) from.destroy();
          else if (!wire.isSilent) to.write(chunk);
        });
      }
    });
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    onTestFinished(async () => {
      proxy.close();
      await server.stop();
    });
    const url = server.url.replace(`:${server.port}/`, `:${proxy.address().port}/`);
    return { server, wire, url, service: open({ url, ...options }), secrets: [server.password] };
  }

  test("a wrong or absent password is SERVICE_DENIED", async () => {
    const { server, url } = await setUp();
    await expectAllToFail(open({ url: url.replace(server.password, "hunter2") }), "SERVICE_DENIED", ["hunter2"]);
    await expectAllToFail(open({ url: url.replace(/\/\/.*@/, "//") }), "SERVICE_DENIED", []);
  });

  test("a bad or absent url is named, without its password, and not before the service is used", async () => {
    await expectFailure(open({ url: "mongo://app:hunter2@127.0.0.1:1" }).stat("a"), "SERVICE_MISCONFIGURED", [
      "hunter2",
    ]);
    await expect(open({ url: undefined }).stat("a")).rejects.toMatchObject({ code: "INVALID_CONFIG" });
  });

  test("a silent server is SERVICE_UNAVAILABLE, before and after the first contact, and is used again when it answers", async () => {
    const { service, wire, secrets } = await setUp({ timeout: 0.5 });
    for (const _ of ["before", "after"]) {
      wire.isSilent = true;
      await expectAllToFail(service, "SERVICE_UNAVAILABLE", secrets);
      wire.isSilent = false;
      await expect.poll(() => service.put("back", Buffer.from("x")).then(() => true), patiently).toBe(true);
    }
  });

  test("a connection cut in mid-body is SERVICE_UNAVAILABLE and leaves the old file", async () => {
    const { service, wire, secrets } = await setUp({ timeout: 1 });
    const bytes = randomBytes(5 * MB);
    await expect.poll(() => service.put("file", bytes).then(() => true), patiently).toBe(true);
    for (const transfer of [() => service.put("file", Buffer.alloc(MB)), () => service.get("file").then(buffer)]) {
      wire.budget = 500_000;
      await expectFailure(transfer(), "SERVICE_UNAVAILABLE", secrets);
      wire.budget = Number.POSITIVE_INFINITY;
      await expect.poll(async () => (await buffer(await service.get("file"))).equals(bytes), patiently).toBe(true);
    }
  });

  test.each([
    [14031, "SERVICE_FULL"],
    [50, "SERVICE_UNAVAILABLE"],
    [13, "SERVICE_DENIED"],
  ])("the server's error %i is %s", async (number, code) => {
    const { service, server, secrets } = await setUp();
    server.failing.set("insert", failure(number, "refused"));
    await expectFailure(service.put("file", Buffer.from("x")), code, secrets);
  });

  test("an idle service holds no connection, and opens one again when it is used", async () => {
    const { service, server } = await setUp({ idleTimeout: 0.05 });
    expect(server.openConnections()).toBe(0);
    await service.put("file", Buffer.alloc(5 * MB));
    const unread = await service.get("file");
    await expect.poll(server.openConnections, patiently).toBe(0);
    expect([(await buffer(unread)).length, server.openCursors()]).toEqual([5 * MB, 0]);
  });
});
