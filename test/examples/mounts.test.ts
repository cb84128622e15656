import express from "express";
import { Hono } from "hono";
import { describe, expect, test, vi } from "vitest";
import { textFile } from "../support/app.ts";
import { announce, expectRoutesToWork } from "./checks.ts";
import { listen, openApp, proxy } from "./servers.ts";

describe("Express", () => {
  test.for([
    ["/app", { basePath: "/app/storage" }],
    ["/app", { host: "/app" }],
    ["/app/v1", { host: "/app", basePath: "/v1/files" }],
    ["/storage", {}],
    ["/app/storage", { host: "/app/" }],
  ])("mounted at %s with urls %j gives URLs that work", async ([mount, urls]) => {
    const app = await openApp({ urls });
    await expectRoutesToWork((await listen(express().use(mount, app.storage.middleware))).get, app);
  });

  test("under a mount that the configuration does not name, redirects and uploads stay below it", async () => {
    const app = await openApp();
    const tenants = express().use("/:tenant", express.Router().use("/storage", app.storage.middleware));
    await expectRoutesToWork((await listen(tenants)).get, app, (url) => `/acme${url}`);
  });

  test("leaves the application's own paths alone", async () => {
    const { storage } = await openApp({ urls: { basePath: "/app/storage" } });
    const { get } = await listen(express().use(storage.middleware, (_, response) => response.send("own")));
    for (const path of ["/files/1", "/storage/files/1", "/app/storage/report", "/other/app/storage/files/1"]) {
      expect([path, await (await get(path)).text()]).toEqual([path, "own"]);
    }
  });
});

describe("Hono", () => {
  /** Hono's own `request` follows no redirect. */
  const getOf = (hono) =>
    async function get(url, init) {
      const answer = await hono.request(url, init);
      return answer.status === 302 ? get(answer.headers.get("location"), init) : answer;
    };
  const underBasePath = ({ fetch }) => new Hono().basePath("/app").all("/storage/*", (c) => fetch(c.req.raw));

  test.for([
    ['basePath("/app")', { basePath: "/app/storage" }, underBasePath],
    ['basePath("/app")', { host: "https://example.com/app" }, underBasePath],
    ['mount("/app")', { basePath: "/app/storage" }, ({ fetch }) => new Hono().mount("/app", fetch)],
    ['mount("/app")', { host: "/app" }, ({ fetch }) => new Hono().mount("/app", fetch)],
    ['mount("/storage")', {}, ({ fetch }) => new Hono().mount("/storage", fetch)],
  ])("with %s and urls %j gives URLs that work", async ([, urls, mount]) => {
    const app = await openApp({ urls });
    await expectRoutesToWork(getOf(mount(app.storage)), app);
  });
});

describe("behind a reverse proxy", () => {
  test.for(["", "/shop"])("that cuts off %j, urls.host leads every URL through it", async (prefix) => {
    const { get, origin } = await proxy(() => app.origin, prefix);
    const app = await openApp({ urls: { host: origin + prefix } });
    await expectRoutesToWork((url, init) => {
      expect(new URL(url, origin).origin).toBe(origin);
      return get(url, init);
    }, app);
  });

  test("X-Forwarded-Prefix leads redirects and uploads through it", async () => {
    const app = await openApp();
    const { get } = await proxy(() => app.origin, "/shop", { "x-forwarded-prefix": "/shop/" });
    await expectRoutesToWork(get, app, (url) => `/shop${url}`);
  });

  test.for([{ host: "/shop" }, { basePath: "/shop/storage" }])(
    "a prefix in urls %j and in the header counts once",
    async (urls) => {
      const app = await openApp({ urls });
      const url = (await app.storage.upload(textFile("a"))).url();
      const answer = await app.get(url, { headers: { "x-forwarded-prefix": "/shop" }, redirect: "manual" });
      expect(answer.headers.get("location")).toMatch(/^\/shop\/storage\/files\//);
    },
  );

  test("a forwarded prefix that is no plain path is ignored", async () => {
    const app = await openApp();
    const url = (await app.storage.upload(textFile("a"))).url();
    for (const prefix of ["//example.com", "/\\example.com", "https://example.com", "/..", "/%2E%2e", "/a?b", "/"]) {
      const answer = await app.get(url, { headers: { "x-forwarded-prefix": prefix }, redirect: "manual" });
      expect(answer.headers.get("location")).toMatch(/^\/storage\/files\//);
    }
  });

  test.for([true, false])(
    "authorize sees the public address only where Express trusts the proxy: %s",
    async (trusted) => {
      const authorize = vi.fn(() => true);
      const { storage } = await openApp({
        directUploads: { authorize },
      });
      const { get, origin } = await listen(express().set("trust proxy", trusted).use(storage.middleware));
      const headers = { "x-forwarded-proto": "https", "x-forwarded-host": "example.com:8443" };
      const { direct_upload } = await announce(get, "/storage/direct_uploads", Buffer.from("a"), "text/plain", headers);
      expect(direct_upload.url).toMatch(/^https:\/\/example\.com:8443\/storage\/files\//);
      expect(authorize.mock.calls[0][0].request.url).toBe(
        `${trusted ? "https://example.com:8443" : origin}/storage/direct_uploads`,
      );
    },
  );
});
