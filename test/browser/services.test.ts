import { PutBucketCorsCommand } from "@aws-sdk/client-s3";
import { s3 } from "prisma-attached/services/s3";
import { expect, onTestFinished, test } from "vitest";
import { useChromium } from "../support/browser.ts";
import { startFaultyProxy } from "../support/faulty-proxy.ts";
import { chromium, describeWith } from "../support/needs.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";
import { testEveryService } from "./every-service.ts";
import { chooseRandom } from "./files.ts";
import { createSite, isPut, MB, uploadChosen } from "./site.ts";

describeWith(chromium, "the browser clients on Disk", () => {
  const browser = useChromium();
  testEveryService(() => createSite(browser));
});

describeWith([chromium, strictS3], "the browser clients on S3 at another origin", () => {
  const browser = useChromium();
  const server = useStrictS3();

  /** With the CORS rule of docs/services.md, unless `rule` changes it. */
  async function start({ rule = {}, endpoint = server.endpoint } = {}) {
    const bucket = await server.createBucket();
    const site = await createSite(browser, { service: s3({ ...server.options, bucket, endpoint }) });
    const documented = {
      AllowedOrigins: [site.origin],
      AllowedMethods: ["GET", "PUT", "POST"],
      AllowedHeaders: ["*"],
      ExposeHeaders: ["ETag", "Location"],
      MaxAgeSeconds: 3600,
    };
    const CORSConfiguration = { CORSRules: [{ ...documented, ...rule }] };
    await server.client.send(new PutBucketCorsCommand({ Bucket: bucket, CORSConfiguration }));
    await site.show("<input type=file>");
    return site;
  }

  testEveryService(start);

  test("the caller's headers and the CSRF token reach the application and never the bucket", async () => {
    const proxy = await startFaultyProxy(server.endpoint);
    onTestFinished(() => proxy.close());
    const site = await start({ endpoint: proxy.url });
    proxy.fail("cut-request", {
      times: 1,
      when: ({ method, url }) => method === "PUT" && url.includes("partNumber=2"),
    });
    for (const size of [MB, 17 * MB]) {
      const checksum = await chooseRandom(site, size);
      const { signedId } = await uploadChosen(site.page, {
        url: site.avatarUrl(),
        headers: { "X-Session": "private" },
      });
      expect(await site.checksumOf(signedId)).toBe(checksum);
    }
    for (const { headers } of site.requests) {
      expect(headers).toMatchObject({ "x-session": "private", "x-csrf-token": "csrf" });
    }
    expect(site.requests.filter(isPut)).toEqual([]);
    const fromPage = proxy.requests.filter(({ headers }) => headers.origin);
    expect(fromPage.filter(isPut).length).toBeGreaterThanOrEqual(5);
    expect(JSON.stringify(fromPage.map(({ headers }) => headers))).not.toMatch(/x-session|csrf/i);
  });

  test("a CORS rule that does not expose ETag gives an error that names it", async () => {
    const site = await start({ rule: { ExposeHeaders: [] } });
    await chooseRandom(site, 17 * MB);
    expect(await uploadChosen(site.page, { url: site.avatarUrl() })).toMatchObject({
      code: "ETAG_HIDDEN",
      message: expect.stringMatching(/CORS rule.*ETag.*ExposeHeaders/),
    });
  });

  test("a CORS rule for another site gives an error that points to it", async () => {
    const site = await start({ rule: { AllowedOrigins: ["https://shop.example.com"] } });
    await chooseRandom(site, 1000);
    expect(await uploadChosen(site.page, { url: site.avatarUrl(), retries: 1 })).toMatchObject({
      code: "NETWORK",
      message: expect.stringContaining("CORS rule"),
    });
  });
});
