import { randomBytes, randomUUID } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import tls from "node:tls";
import { gcs } from "prisma-attached/services/gcs";
import { serviceChecks } from "prisma-attached/testing";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { keyFileFor, startGcs } from "../servers/gcs/index.ts";
import { md5 } from "../support/app.ts";
import { startFaultyProxy } from "../support/faulty-proxy.ts";
import { describeFaults, expectFailure, keysIn, MB, named, patiently } from "../support/service-faults.ts";
import { testInAnApplication } from "../support/service-in-app.ts";

// Google ignores a URL's type where the object has one.
const canPass = ({ name }) => name !== "a URL's type wins over the stored one";

if (process.env.GCS_TEST_BUCKET) {
  describe("gcs on a real bucket", () => {
    const create = () => gcs({ bucket: process.env.GCS_TEST_BUCKET, keyFilename: process.env.GCS_TEST_KEY_FILE });
    for (const { name, run } of serviceChecks(create).filter(canPass)) test(name, run, 600_000);
  });
}

describe("gcs on a stand-in", async () => {
  const server = await startGcs();
  const credentials = server.addAccount("app@test.iam.gserviceaccount.com");
  const bucket = server.addBucket("files");
  server.addBucket("open").isPublic = true;
  server.quirks.pageSize = 10;
  const create = (options = {}, url = server.url) =>
    named(gcs({ bucket: "files", credentials, partSize: "1 MB", ...server.reach(url), ...options }));
  const keyLine = (key) => key.private_key.split("\n")[5];

  beforeAll(() => {
    vi.spyOn(tls, "connect").mockImplementation(() => expect.unreachable("A request was about to leave the machine"));
  });
  afterAll(async () => {
    vi.restoreAllMocks();
    await server.stop();
  });

  const sizes = { largeSize: 2.5 * MB, manyFiles: 25 };
  for (const { name, run } of serviceChecks(() => create({ prefix: "app" }), sizes).filter(canPass)) test(name, run);

  describe("with public", () => {
    const checks = serviceChecks(() => create({ bucket: "open", public: true }));
    for (const { name, run } of checks.filter(({ name }) => /URL|signed/.test(name))) test(name, run);

    test("host replaces the bucket's address", async () => {
      const url = await create({ public: true, host: "cdn.example.com", prefix: "a" }).url("b c", { expiresIn: 1 });
      expect(url).toBe("https://cdn.example.com/a/b%20c");
    });
  });

  testInAnApplication((prefix) => create({ prefix }));

  describeFaults({
    target: () => server.url,
    create: (url, options) => create(options, url),
    secrets: () => [keyLine(credentials), ...server.tokens],
    wrongCredentials() {
      const other = keyFileFor(credentials.client_email);
      return { options: { credentials: other }, secret: keyLine(other) };
    },
    missingBucket: { bucket: "none" },
    isPart: ({ url }) => url.includes("upload_id"),
  });

  test("a token request that hangs does not block the calls after it", async () => {
    const proxy = await startFaultyProxy(server.url);
    onTestFinished(proxy.close);
    const service = create({ timeout: 0.3, retries: 0 }, proxy.url);
    proxy.fail("hang", { times: 1 });
    await expectFailure(service.stat("none"), "SERVICE_UNAVAILABLE");
    await expect.poll(() => service.stat("none"), patiently).toBe(null);
  });

  test("a key file signs in and signs URLs", async () => {
    const folder = await mkdtemp(join(tmpdir(), "gcs-"));
    onTestFinished(() => rm(folder, { recursive: true }));
    const service = create({ credentials: undefined, keyFilename: join(folder, "key.json") });
    await expectFailure(service.stat("keyed"), "SERVICE_MISCONFIGURED");
    await writeFile(join(folder, "key.json"), JSON.stringify(credentials));
    await service.put("keyed", Buffer.from("text"));
    expect(await (await fetch(await service.url("keyed", { expiresIn: 60 }))).text()).toBe("text");
  });

  test("a private key that is none is SERVICE_MISCONFIGURED and is not shown", async () => {
    const service = create({ credentials: { ...credentials, private_key: "hunter2hunter2" } });
    await expectFailure(service.stat("file"), "SERVICE_MISCONFIGURED", ["hunter2"]);
    await expectFailure(service.url("file", { expiresIn: 60 }), "SERVICE_MISCONFIGURED", ["hunter2"]);
  });

  test("iam signs as gsaEmail, or else as the account of the credentials, with one request", async () => {
    const { client_email } = server.addAccount("signer@test.iam.gserviceaccount.com");
    for (const gsaEmail of [client_email, undefined]) {
      const service = create({ iam: true, gsaEmail });
      await service.put("by-iam", Buffer.from("text"));
      server.requests.length = 0;
      const url = await service.url("by-iam", { expiresIn: 60 });
      const email = gsaEmail ?? credentials.client_email;
      expect(server.requests.map(({ path }) => path)).toEqual([`/v1/projects/-/serviceAccounts/${email}:signBlob`]);
      expect(await (await fetch(url)).text()).toBe("text");
    }
  });

  test("an account that may not sign through IAM is SERVICE_DENIED", async () => {
    const signing = create({ iam: true, gsaEmail: "other@test" }).url("file", { expiresIn: 60 });
    expect((await expectFailure(signing, "SERVICE_DENIED", ["ya29."])).message).toContain("signBlob");
  });

  test("cacheControl and the type hold for uploads, copies and direct uploads", async () => {
    const service = create({ prefix: "cached", cacheControl: "public, max-age=60" });
    const file = { contentType: "image/png", expiresIn: 60 };
    await service.put("small", Buffer.from("x"), file);
    await service.put("large", Readable.from([Buffer.alloc(2 * MB)]), file);
    await create({ prefix: "cached" }).put("source", Buffer.from("x"), { contentType: "text/html" });
    await service.copy("source", "copy", file);
    const { url, headers } = await service.signPut("put", {
      ...file,
      byteSize: 0,
      checksum: md5(""),
    });
    await fetch(url, { method: "PUT", headers });
    for (const key of ["small", "large", "copy", "put"]) {
      expect(bucket.find(`cached/${key}`).resource).toMatchObject({
        cacheControl: "public, max-age=60",
        contentType: "image/png",
      });
    }
    expect((await service.signPost("post", { ...file, minSize: 0, maxSize: 1 })).fields["Cache-Control"]).toBe(
      "public, max-age=60",
    );
  });

  test("a direct upload of a file that must be downloaded cannot make it show inline", async () => {
    const file = { contentType: "image/svg+xml", contentDisposition: "attachment", byteSize: 0, checksum: md5("") };
    const { url, headers } = await create().signPut("drawing", { ...file, expiresIn: 60 });
    const send = (disposition) =>
      fetch(url, { method: "PUT", headers: { ...headers, "Content-Disposition": disposition } });
    expect([(await send("inline")).status, (await send("attachment")).status]).toEqual([403, 200]);
  });

  test("an upload goes on from where the service says it is", async () => {
    server.quirks.keepsAtMost = 256 * 1024;
    onTestFinished(() => {
      server.quirks.keepsAtMost = Number.POSITIVE_INFINITY;
    });
    const bytes = randomBytes(2 * MB + 300_000);
    await create().put("resumed", Readable.from([bytes]));
    expect((await buffer(await create().get("resumed"))).equals(bytes)).toBe(true);
  });

  test("a file between one request and one chunk is stored, and a failed upload is cancelled", async () => {
    const [service, open] = [create({ partSize: 2_000_000 }), server.openSessions()];
    await service.put("middle", Buffer.alloc(1.5 * MB));
    expect((await service.stat("middle")).byteSize).toBe(1.5 * MB);
    const failing = service.put("failed", Readable.from([Buffer.alloc(5 * MB)]), { byteSize: 6 * MB });
    await expect(failing).rejects.toMatchObject({ code: "CHECKSUM_MISMATCH" });
    expect(server.openSessions()).toBe(open);
  });

  test("a prefix hides other objects and folder markers", async () => {
    const prefix = randomUUID();
    for (const name of [`${prefix}/`, `${prefix}/a`, `${prefix}x`]) bucket.store(name, Buffer.from(name), {});
    expect(await keysIn(create({ prefix }))).toEqual(["a"]);
    expect(await text(await create({ prefix }).get("a"))).toBe(`${prefix}/a`);
  });

  test("what cannot work is refused with its reason, and not before the service is used", async () => {
    await expect(create({ bucket: undefined }).stat("a")).rejects.toMatchObject({ code: "INVALID_CONFIG" });
    await expect(create().url("a", { expiresIn: 8 * 86_400 })).rejects.toThrow("7 days");
    await expect(create().stat("{{projectId}}")).rejects.toMatchObject({ code: "INVALID_KEY" });
    expect(() => create({ host: "cdn.example.com" })).toThrow("public: true");
    expect(() => create({ partSize: "1 KB" })).toThrow("partSize");
    expect(() => create({ timeout: 0 })).toThrow("timeout");
  });
});
