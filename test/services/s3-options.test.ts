import { s3 } from "prisma-attached/services/s3";
import { describe, expect, test } from "vitest";

// Nothing here sends a request: signing is local.
const amazon = { bucket: "shop", region: "eu-west-1", credentials: { accessKeyId: "id", secretAccessKey: "secret" } };
const file = { contentType: "image/png", expiresIn: 60, byteSize: 1, checksum: "ndTkYSaMgDT1yFZOFVxnpg==" };

describe("s3 options", () => {
  test.each([
    [{}, "https://shop.s3.eu-west-1.amazonaws.com/a%20b/%C3%A9%2B%281%29"],
    [{ prefix: "app" }, "https://shop.s3.eu-west-1.amazonaws.com/app/a%20b/%C3%A9%2B%281%29"],
    [{ prefix: "app", host: "cdn.example.com/" }, "https://cdn.example.com/app/a%20b/%C3%A9%2B%281%29"],
  ])("a public URL with %j is permanent", async (options, url) => {
    expect(await s3({ ...amazon, public: true, ...options }).url("a b/é+(1)", { expiresIn: 1 })).toBe(url);
  });

  test.each([
    [{}, undefined],
    [{ upload: { acl: "public-read" } }, "public-read"],
    [{ endpoint: "http://127.0.0.1:1" }, "public-read"],
    [{ endpoint: "http://127.0.0.1:1", upload: { ACL: undefined } }, undefined],
  ])("a public service with %j sends the ACL %s", async (options, acl) => {
    const { headers } = await s3({ ...amazon, public: true, ...options }).signPut("key", file);
    expect(headers["x-amz-acl"]).toBe(acl);
  });

  test("a signed PUT carries no checksum of the SDK's, and pins the type, the length and the MD5", async () => {
    const { url } = await s3(amazon).signPut("key", file);
    expect(url).not.toMatch(/checksum/i);
    expect(new URL(url).searchParams.get("X-Amz-SignedHeaders")).toBe("content-length;content-md5;content-type;host");
  });

  test("a form's policy pins every upload option", async () => {
    const upload = { ACL: "private", CacheControl: "no-store", StorageClass: "STANDARD_IA", Tagging: "a=b%26c" };
    const service = s3({ ...amazon, upload });
    const { fields } = await service.signPost("key", { ...file, minSize: 1, maxSize: 2 });
    expect(JSON.parse(atob(fields.Policy)).conditions).toEqual(
      expect.arrayContaining([
        { acl: "private" },
        { "Cache-Control": "no-store" },
        { "x-amz-storage-class": "STANDARD_IA" },
        { tagging: "<Tagging><TagSet><Tag><Key>a</Key><Value>b&#38;c</Value></Tag></TagSet></Tagging>" },
      ]),
    );
  });

  test("a form is not signed for a key that S3 would fill in", async () => {
    const signing = s3(amazon).signPost(`a/\${filename}`, { ...file, minSize: 1, maxSize: 2 });
    await expect(signing).rejects.toMatchObject({ code: "INVALID_KEY" });
  });

  test("a URL for more than a week is refused, with the limit", async () => {
    await expect(s3(amazon).url("key", { expiresIn: 604_801 })).rejects.toThrow("7 days");
  });

  test.each([
    { timeout: 0 },
    { retries: -1 },
    { concurrency: 0 },
    { partSize: "1 MB" },
    { prefix: "a/../b" },
    { host: "cdn.example.com" },
    { public: "false" },
    { upload: { encryption: "AES256" } },
    { upload: { SSECustomerKey: "x" } },
  ])("%j is refused, by name", (options) => {
    const named = { code: "INVALID_CONFIG", message: expect.stringContaining(Object.keys(options)[0]) };
    expect(() => s3({ ...amazon, ...options })).toThrow(expect.objectContaining(named));
  });

  test.each([
    [{ bucket: undefined }, "INVALID_CONFIG"],
    [{ region: "" }, "SERVICE_MISCONFIGURED"],
    [{ endpoint: "127.0.0.1:1" }, "SERVICE_MISCONFIGURED"],
    [{ credentials: { accessKeyId: undefined, secretAccessKey: undefined } }, "SERVICE_DENIED"],
  ])("%j, as from an unset variable, fails only when the service is used", async (options, code) => {
    const service = s3({ ...amazon, ...options });
    await expect(service.url("key", { expiresIn: 60 })).rejects.toMatchObject({ code });
  });
});
