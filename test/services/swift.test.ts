import { createHmac, randomBytes, randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { swift } from "prisma-attached/services/swift";
import { serviceChecks } from "prisma-attached/testing";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { startIdentity } from "../servers/identity.ts";
import { describeWith } from "../support/needs.ts";
import { describeFaults, expectFailure, keysIn, MB, named } from "../support/service-faults.ts";
import { testInAnApplication } from "../support/service-in-app.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";

// A TempURL takes a file name but no header: the type is the stored one, and the server words the disposition.
const WORDED_BY_THE_SERVER = /URL serves the file with its type|URL's (type|disposition) wins|URL ends expiresIn/;

describeWith(strictS3, "swift on Ceph", () => {
  const server = useStrictS3();
  const tempUrlKey = "temp-url-test-key";
  let admin;

  beforeAll(async () => {
    const { authUrl, user, key } = server.swift;
    const { headers: session } = await fetch(authUrl, { headers: { "x-auth-user": user, "x-auth-key": key } });
    admin = (method, path, headers = {}) =>
      fetch(session.get("x-storage-url") + path, {
        method,
        headers: { "x-auth-token": session.get("x-auth-token"), ...headers },
      });
    await admin("POST", "", { "x-account-meta-temp-url-key": tempUrlKey });
    await admin("PUT", "/files");
    await admin("PUT", "/open", { "x-container-read": ".r:*" });
  });

  function create(options = {}, url = server.endpoint) {
    const account = { authUrl: `${url}/auth/1.0`, username: server.swift.user, password: server.swift.key };
    return named(swift({ container: "files", ...account, tempUrlKey, partSize: "1 MB", ...options }));
  }

  const checks = serviceChecks(() => create({ prefix: "app" }), { largeSize: 2.5 * MB });
  for (const { name, run } of checks) if (!WORDED_BY_THE_SERVER.test(name)) test(name, run, 180_000);

  describe("with public", () => {
    // Ceph serves anonymous readers only at the container's S3 address, which stands in for a CDN here.
    const checks = serviceChecks(() => create({ container: "open", public: true, host: `${server.endpoint}/open` }));
    for (const { name, run } of checks.filter(({ name }) => /URL/.test(name))) test(name, run);

    test("without host, a URL is the object's address", async () => {
      const url = await create({ public: true, prefix: "a" }).url("b c", { expiresIn: 1 });
      expect(url).toBe(`${server.endpoint}/swift/v1/AUTH_test/files/a/b%20c`);
    });
  });

  testInAnApplication((prefix) => create({ prefix }));

  describeFaults({
    target: () => server.endpoint,
    create: (url, options) => create(options, url),
    secrets: () => [server.swift.key, tempUrlKey, "AUTH_rgwtk"],
    wrongCredentials: () => ({ options: { password: "hunter2hunter2" }, secret: "hunter2" }),
    missingBucket: { container: "none" },
    isPart: ({ url }) => url.includes("_segments/"),
  });

  describe("TempURLs", () => {
    test.each(["Été  2024 (1).pdf", "a+b=c&d;e?#100% %20.txt", "日本語/😀.png"])(
      "serve %s with its type, as asked, until they end",
      async (key) => {
        const service = create();
        await service.put(key, Buffer.from(key), { contentType: "application/pdf", contentDisposition: "inline" });
        const read = async (options) => fetch(await service.url(key, { expiresIn: 60, ...options }));

        const saved = await read({
          contentDisposition: `attachment; filename*=UTF-8''${encodeURIComponent("Été  &1.pdf")}`,
        });
        expect([await saved.text(), saved.headers.get("content-type")]).toEqual([key, "application/pdf"]);
        expect(decodeURIComponent(saved.headers.get("content-disposition"))).toBe('attachment; filename="Été  &1.pdf"');
        expect((await read({ contentDisposition: "attachment" })).headers.get("content-disposition")).toMatch(
          /^attachment/,
        );
        expect((await read({ contentDisposition: 'inline; filename="a"' })).headers.get("content-disposition")).toMatch(
          /^inline/,
        );
        const signedAt = new Date(Date.now() - 3_600_000);
        expect([(await read({ signedAt })).status, (await read({ signedAt, expiresIn: 7200 })).status]).toEqual([
          401, 200,
        ]);
      },
    );

    test.each([
      ["sha256", (hmac) => hmac.digest("hex")],
      ["sha512", (hmac) => `sha512:${hmac.digest("base64url")}`],
    ])("are signed with %s where tempUrlDigest says so", async (tempUrlDigest, written) => {
      const service = create({ tempUrlDigest, storageUrl: "http://127.0.0.1:1/v1/AUTH_a" });
      const url = new URL(await service.url("é b", { expiresIn: 60, signedAt: new Date(1000) }));
      const hmac = createHmac(tempUrlDigest, tempUrlKey).update("GET\n61\n/v1/AUTH_a/files/é b");
      expect(url.searchParams.get("temp_url_sig")).toBe(written(hmac));
    });

    test("are not offered without a key", () => {
      const { url, signPut } = create({ tempUrlKey: undefined });
      expect([url, signPut]).toEqual([undefined, undefined]);
    });
  });

  describe("large objects", () => {
    const bytes = randomBytes(2.5 * MB);
    let service, segments;
    beforeEach(() => {
      const segmentContainer = randomUUID();
      service = create({ prefix: randomUUID(), segmentContainer });
      segments = async () => (await (await admin("GET", `/${segmentContainer}?format=json`)).json()).length;
    });

    test("are listed with their whole size, and take their segments with them", async () => {
      await service.put("Été 100%/big", Readable.from([bytes]), { contentType: "video/mp4" });
      expect(await Readable.from(service.list()).toArray()).toMatchObject([
        { key: "Été 100%/big", byteSize: bytes.length },
      ]);
      const response = await fetch(await service.url("Été 100%/big", { expiresIn: 60 }));
      expect([response.headers.get("content-type"), (await response.arrayBuffer()).byteLength]).toEqual([
        "video/mp4",
        bytes.length,
      ]);
      expect(await segments()).toBe(3);
      await service.delete("Été 100%/big");
      expect([await segments(), await keysIn(service)]).toEqual([0, []]);
    });

    test("leave no segment when they fail", async () => {
      await expect(service.put("big", Readable.from([bytes]), { checksum: "AAAA" })).rejects.toThrow("checksum");
      expect(await segments()).toBe(0);
    });

    test("give copies that outlive them", async () => {
      await service.put("big", bytes);
      await service.copy("big", "copy");
      await service.delete("big");
      expect((await buffer(await service.get("copy"))).equals(bytes)).toBe(true);
    });

    test("leave the segments of a replaced file to the sweep, which spares all others", async () => {
      await service.put("big", Buffer.alloc(2 * MB));
      await service.put("big", bytes);
      const before = new Date(Date.now() + 60_000);
      expect(await service.sweep({ before: new Date(Date.now() - 3_600_000), dryRun: false })).toBe(0);
      expect([await service.sweep({ before, dryRun: true }), await segments()]).toEqual([1, 5]);
      expect([await service.sweep({ before, dryRun: false }), await segments()]).toEqual([1, 3]);
      expect((await buffer(await service.get("big"))).equals(bytes)).toBe(true);
    });
  });

  test("a copy has its own headers", async () => {
    await create().put("page", Buffer.from("x"), { contentType: "text/html", contentDisposition: "inline" });
    const headers = { "content-type": "application/octet-stream", "content-disposition": "attachment" };
    await create().copy("page", "safe", { contentType: headers["content-type"], contentDisposition: "attachment" });
    expect(Object.fromEntries((await admin("HEAD", "/files/safe")).headers)).toMatchObject(headers);
  });

  describe("signing in", () => {
    let identity;
    beforeAll(async () => {
      identity = await startIdentity({
        authUrl: server.swift.authUrl,
        username: server.swift.user,
        password: server.swift.key,
      });
      await create().put("signed-in", Buffer.from("text"));
    });
    beforeEach(() => {
      identity.requests.length = 0;
    });
    afterAll(() => identity.stop());

    function keystone(options = {}) {
      const { user: username, secret: password, project } = identity.account;
      return create({ authUrl: `${identity.url}/v3/`, username, password, project, region: "north", ...options });
    }
    const rackspace = (options = {}) =>
      create({
        authUrl: `${identity.url}/v2.0`,
        username: identity.account.user,
        apiKey: identity.account.secret,
        ...options,
      });
    const expectToWork = async (service) => expect(await service.stat("signed-in")).toMatchObject({ byteSize: 4 });

    test("Keystone takes a password or an application credential", async () => {
      await expectToWork(keystone());
      const applicationCredential = { id: identity.account.credentialId, secret: identity.account.secret };
      await expectToWork(keystone({ applicationCredential, password: undefined }));
    });

    test("Rackspace takes an API key, and the account's default region", () => expectToWork(rackspace()));

    test("internal reaches the store by its internal address, and URLs keep the public one", async () => {
      for (const service of [
        keystone({ region: "west", internal: true }),
        rackspace({ region: "iad", internal: true }),
      ]) {
        await expectToWork(service);
        expect(await service.url("signed-in", { expiresIn: 60 })).toContain(`${identity.url}/elsewhere/files/`);
      }
    });

    test("a wrong secret is SERVICE_DENIED and is not shown", async () => {
      await expectFailure(keystone({ password: "hunter2" }).stat("a"), "SERVICE_DENIED", ["hunter2"]);
      await expectFailure(rackspace({ apiKey: "hunter2" }).stat("a"), "SERVICE_DENIED", ["hunter2"]);
    });

    test("a region is never guessed", async () => {
      for (const region of [undefined, "east"])
        await expect(keystone({ region }).stat("a")).rejects.toThrow("south, north, west");
    });

    test("a token is renewed before it ends, once for all requests", async () => {
      const service = keystone();
      await Promise.all([expectToWork(service), expectToWork(service)]);
      expect(identity.requests).toHaveLength(1);
      vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + identity.state.lifetime - 60_000 });
      onTestFinished(() => vi.useRealTimers());
      await Promise.all([expectToWork(service), expectToWork(service)]);
      expect(identity.requests).toHaveLength(2);
    });

    test("a token that the store refuses is renewed, once for all requests, and the upload is sent again", async () => {
      identity.state.nextToken = "revoked";
      const service = keystone();
      await Promise.all([service.put("renewed", randomBytes(500_000)), expectToWork(service), expectToWork(service)]);
      expect([identity.requests.length, (await service.stat("renewed")).byteSize]).toEqual([2, 500_000]);
    });

    test("a missing setting is named, and not before the service is used", async () => {
      await expect(create({ password: undefined }).stat("a")).rejects.toThrow("no password");
      await expect(create({ container: undefined }).stat("a")).rejects.toThrow("no container");
      await expectFailure(create({ authUrl: "nonsense" }).stat("a"), "SERVICE_MISCONFIGURED");
    });
  });
});
