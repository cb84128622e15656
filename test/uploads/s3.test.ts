import { randomUUID } from "node:crypto";
import { HeadObjectCommand } from "@aws-sdk/client-s3";
import { mirror } from "prisma-attached/services/mirror";
import { s3 } from "prisma-attached/services/s3";
import { swift } from "prisma-attached/services/swift";
import { beforeAll, describe, expect, test } from "vitest";
import { imageFile, textFile } from "../support/app.ts";
import { describeWith } from "../support/needs.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";
import { accepted, appOn, CLIENTS, keysOf, refusal, UNBOUND, uploadApp } from "./clients.ts";
import { testDistrust } from "./distrust.ts";
import { testEveryClient } from "./every-client.ts";
import { testRaces } from "./races.ts";

describeWith(strictS3, "direct uploads on Ceph", () => {
  const server = useStrictS3();
  async function start(options = {}) {
    const prefix = options.beside?.prefix ?? randomUUID();
    const head = (Key) => server.client.send(new HeadObjectCommand({ Bucket: server.bucket, Key: `${prefix}/${Key}` }));
    return { ...(await appOn(s3({ ...server.options, prefix }), options)), prefix, head };
  }

  testEveryClient(start);
  testDistrust(start);
  testRaces(start);

  test("no byte passes the application", async () => {
    const app = await start();
    const paths = [];
    app.server.on("request", ({ url }) => paths.push(url));
    const { id } = await app.prisma.user.create({ data: {} });
    for (const client of CLIENTS) await app.clients[client](app.avatarUrl(), textFile("a"));
    for (const client of ["completing", "multipart"]) await app.clients[client](app.avatarUrl(id), textFile("a"));
    expect(paths.filter((path) => !path.startsWith(UNBOUND))).toEqual([]);
  });

  test("the stored headers follow the real type, and the SDK's options reach the final object", async () => {
    const sdkOptions = ({ model }, operation) =>
      operation === "part"
        ? undefined
        : { Metadata: { model }, ServerSideEncryption: "aws:kms", SSEKMSKeyId: server.kmsKeyId };
    const app = await start({ directUploads: { sdkOptions } });
    const photo = new File([await imageFile()], "photo.txt", { type: "text/plain" });
    for (const client of CLIENTS) {
      const { key } = await app.storage.findSigned(await app.clients[client](app.avatarUrl(), photo));
      expect(await app.head(key)).toMatchObject({
        ContentType: "image/png",
        ContentDisposition: expect.stringMatching(/^inline/),
        Metadata: { model: "User" },
        SSEKMSKeyId: server.kmsKeyId,
      });
    }
  });

  test("fixed options for the SDK hold too, dates included", async () => {
    const Expires = new Date("2099-01-01T00:00:00Z");
    const app = await start({ directUploads: { sdkOptions: { CacheControl: "max-age=7", Expires } } });
    const { key } = await app.storage.findSigned(await app.clients.rails(UNBOUND, textFile("a")));
    expect(await app.head(key)).toMatchObject({ CacheControl: "max-age=7", ExpiresString: Expires.toUTCString() });
  });

  test("parts that are too small for S3 are refused in words", async () => {
    const app = await start();
    const upload = await app.inParts(UNBOUND, textFile("a"));
    const parts = [await upload.send(1, "a"), await upload.send(2, "b")];
    expect(await refusal(upload.complete(parts))).toEqual([400, expect.stringContaining("5 MB")]);
  });

  test("a mirror's upload goes to the bucket, and is copied once it is attached", async () => {
    const amazon = s3({ ...server.options, prefix: randomUUID() });
    const services = { amazon, both: mirror({ primary: "amazon", mirrors: ["local"] }) };
    const app = await uploadApp({ config: { service: "both", services } });
    const form = await accepted(app.params(UNBOUND, textFile("a")));
    await accepted(app.submit(form, textFile("a")));
    expect([form.url.startsWith(server.endpoint), app.files()]).toEqual([true, []]);
    const { key } = await (await app.userWith(form.fields.key)).avatar.get();
    await app.storage.drain();
    expect([await keysOf(amazon), await keysOf(app.services.local)]).toEqual([[key], [key]]);
  });

  describe("as Swift", () => {
    beforeAll(async () => {
      const { authUrl, user, key } = server.swift;
      const { headers: session } = await fetch(authUrl, { headers: { "x-auth-user": user, "x-auth-key": key } });
      const headers = { "x-auth-token": session.get("x-auth-token"), "x-account-meta-temp-url-key": "test" };
      await fetch(session.get("x-storage-url"), { method: "POST", headers });
      await fetch(`${session.get("x-storage-url")}/files`, { method: "PUT", headers });
    });
    testEveryClient(() => {
      const { authUrl, user: username, key: password } = server.swift;
      return appOn(
        swift({ container: "files", authUrl, username, password, tempUrlKey: "test", prefix: randomUUID() }),
      );
    });
  });
});
