import { execFileSync } from "node:child_process";
import { createHash, randomBytes, randomUUID } from "node:crypto";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import tls from "node:tls";
import { BlobServiceClient, ContainerSASPermissions, StorageSharedKeyCredential } from "@azure/storage-blob";
import { azure } from "prisma-attached/services/azure";
import { serviceChecks } from "prisma-attached/testing";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { startAzurite } from "../servers/azurite.ts";
import { describeWith, which } from "../support/needs.ts";
import { describeFaults, expectFailure, MB, named } from "../support/service-faults.ts";
import { testInAnApplication } from "../support/service-in-app.ts";

const accountOf = ({ url, accountName, accountKey }) =>
  new BlobServiceClient(`${url}/${accountName}`, new StorageSharedKeyCredential(accountName, accountKey));

if (process.env.AZURE_TEST_CONNECTION_STRING) {
  describe("azure on a real account", () => {
    const { AZURE_TEST_CONNECTION_STRING: connectionString, AZURE_TEST_CONTAINER: container } = process.env;
    for (const { name, run } of serviceChecks(() => azure({ connectionString, container }))) test(name, run, 600_000);
  });
}

describe("azure on Azurite", () => {
  let server = { url: "http://127.0.0.1:1", accountName: "unstarted" };
  let container;
  beforeAll(async () => {
    server = await startAzurite();
    container = (await accountOf(server).createContainer("files")).containerClient;
    await accountOf(server).createContainer("open", { access: "blob" });
  });
  afterAll(() => server.stop?.());

  function create(options = {}, url = server.url) {
    const { accountName, accountKey } = server;
    const endpoint = `${url}/${accountName}`;
    return named(azure({ container: "files", accountName, accountKey, endpoint, partSize: "1 MB", ...options }));
  }

  for (const { name, run } of serviceChecks(() => create({ prefix: "app" }), { largeSize: 2.5 * MB }))
    test(name, run, 180_000);

  describe("with public", () => {
    const checks = serviceChecks(() => create({ container: "open", public: true }));
    for (const { name, run } of checks.filter(({ name }) => /URL/.test(name))) test(name, run);

    test("host replaces the container's address", async () => {
      const url = await create({ public: true, host: "cdn.example.com", prefix: "a" }).url("b c", { expiresIn: 1 });
      expect(url).toBe("https://cdn.example.com/a/b%20c");
    });
  });

  testInAnApplication((prefix) => create({ prefix }));

  describeFaults({
    target: () => server.url,
    create: (url, options) => create(options, url),
    secrets: () => [server.accountKey, "SharedKey "],
    wrongCredentials() {
      const accountKey = randomBytes(32).toString("base64");
      return { options: { accountKey }, secret: accountKey };
    },
    missingBucket: { container: "none" },
    isPart: ({ url }) => url.includes("blockid"),
  });

  test("a connection string with a key stores and signs", async () => {
    const { url, accountName, accountKey } = server;
    const connectionString = `DefaultEndpointsProtocol=http;AccountName=${accountName};AccountKey=${accountKey};BlobEndpoint=${url}/${accountName}`;
    const service = azure({ container: "files", connectionString });
    await service.put("by-string", Buffer.from("text"));
    expect(await (await fetch(await service.url("by-string", { expiresIn: 60 }))).text()).toBe("text");
  });

  test("a connection string with only a signature stores, and hands that signature to nobody", async () => {
    const grant = { permissions: ContainerSASPermissions.parse("rwdl"), expiresOn: new Date(Date.now() + 600_000) };
    const [, sas] = (await container.generateSasUrl(grant)).split("?");
    const connectionString = `BlobEndpoint=${server.url}/${server.accountName};SharedAccessSignature=${sas}`;
    const service = azure({ container: "files", connectionString });
    await service.put("by-sas", Buffer.from("text"));
    expect(await text(await service.get("by-sas"))).toBe("text");
    expect([service.url, service.signPut]).toEqual([undefined, undefined]);
    expect(
      await azure({ container: "files", connectionString, public: true }).url("by-sas", { expiresIn: 1 }),
    ).not.toContain("?");
  });

  test("a direct upload's URL cannot replace the file that it stored", async () => {
    const checksum = createHash("md5").update("first").digest("base64");
    const { url, headers } = await create().signPut("once", {
      expiresIn: 60,
      contentType: "text/plain",
      byteSize: 5,
      checksum,
    });
    expect((await fetch(url, { method: "PUT", headers, body: "wrong" })).status).toBe(400);
    expect((await fetch(url, { method: "PUT", headers, body: "first" })).status).toBe(201);
    expect(
      (await fetch(url, { method: "PUT", headers: { "x-ms-blob-type": "BlockBlob" }, body: "other" })).status,
    ).toBe(403);
    expect(await text(await create().get("once"))).toBe("first");
  });

  test("uploads and copies get their headers and cacheControl", async () => {
    const service = create({ prefix: "cached", cacheControl: "max-age=60" });
    const headers = { contentType: "image/png", contentDisposition: "inline" };
    await service.put("small", Buffer.from("x"), headers);
    await service.put("large", Readable.from([Buffer.alloc(2 * MB)]), headers);
    await service.put("source", Buffer.from("x"), { contentType: "text/html", contentDisposition: "attachment" });
    await service.copy("source", "copy", headers);
    for (const key of ["small", "large", "copy"]) {
      expect(await container.getBlobClient(`cached/${key}`).getProperties()).toMatchObject({
        ...headers,
        cacheControl: "max-age=60",
      });
    }
  });

  test("what cannot work is refused with its reason, and not before the service is used", async () => {
    await expect(create({ container: undefined }).stat("a")).rejects.toMatchObject({ code: "INVALID_CONFIG" });
    await expect(create({ accountKey: undefined }).stat("a")).rejects.toThrow("accountKey");
    await expect(create().put("notes.", Buffer.from("x"))).rejects.toMatchObject({ code: "INVALID_KEY" });
    await expectFailure(create({ connectionString: "AccountKey=hunter2" }).stat("a"), "SERVICE_MISCONFIGURED", [
      "hunter2",
    ]);
  });
});

describeWith(
  { met: Boolean(which("openssl")), remedy: "apt-get install openssl" },
  "azure with a token credential",
  () => {
    test("it stores, and signs URLs with one user delegation key", async () => {
      // The SDK sends a token only over TLS.
      const folder = await mkdtemp(join(tmpdir(), "azurite-"));
      onTestFinished(() => rm(folder, { recursive: true }));
      const [key, cert] = [join(folder, "key.pem"), join(folder, "cert.pem")];
      const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1".split(" ");
      execFileSync("openssl", [...request, "-keyout", key, "-out", cert], { stdio: "ignore" });
      const server = await startAzurite(["--oauth", "basic", "--cert", cert, "--key", key]);
      onTestFinished(server.stop);
      const [ca, { connect }] = [await readFile(cert), tls];
      const trusting = vi.spyOn(tls, "connect").mockImplementation((options) => connect({ ...options, ca }));
      onTestFinished(() => trusting.mockRestore());
      await accountOf(server).createContainer("files");

      const [now, tid] = [Math.floor(Date.now() / 1000), randomUUID()];
      const claims = {
        aud: "https://storage.azure.com",
        iss: `https://sts.windows.net/${tid}/`,
        tid,
        oid: randomUUID(),
      };
      const parts = [{ alg: "none" }, { ...claims, iat: now - 60, nbf: now - 60, exp: now + 3600 }];
      const token = `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".")}.`;
      const credential = { getToken: async () => ({ token, expiresOnTimestamp: (now + 3600) * 1000 }) };
      const { accountName } = server;
      const service = azure({ container: "files", accountName, credential, endpoint: `${server.url}/${accountName}` });

      await service.put("file", Buffer.from("text"));
      const url = await service.url("file", { expiresIn: 60, contentType: "text/plain" });
      expect(url).toContain(`skoid=${claims.oid}`);
      expect(await (await fetch(url)).text()).toBe("text");
      await expect(service.url("file", { expiresIn: 6 * 86_400 })).rejects.toThrow("5 days");
      await server.stop();
      expect(await service.url("other", { expiresIn: 60 })).toContain("skoid=");
    });
  },
);
