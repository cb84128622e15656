import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { PutBucketCorsCommand } from "@aws-sdk/client-s3";
import { buildSync } from "esbuild";
import { s3 } from "prisma-attached/services/s3";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { md5 } from "../support/app.ts";
import { useChromium } from "../support/browser.ts";
import { chromium, describeWith, root } from "../support/needs.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";
import { appOn, keysOf, MB, uploadApp } from "./clients.ts";

const PAGE = '<!doctype html><input type="file"><script src="/clients.js"></script>';

const CLIENTS = `
import { DirectUpload } from "@rails/activestorage";
import AwsS3 from "@uppy/aws-s3";
import Uppy from "@uppy/core";

async function withUppy(file, companionEndpoint, shouldUseMultipart, prepare) {
  const uppy = new Uppy().use(AwsS3, { companionEndpoint, shouldUseMultipart });
  const id = uppy.addFile({ name: file.name, type: file.type, data: file });
  prepare?.(uppy, id);
  const { successful, failed } = await uppy.upload();
  if (failed.length > 0) throw new Error(failed[0].error);
  return successful[0].response.body.key;
}

window.clients = {
  rails: (file, url) => new Promise((resolve, reject) =>
    new DirectUpload(file, url).create((error, blob) => error ? reject(new Error(error)) : resolve(blob.signed_id))),
  uppy: (file, url) => withUppy(file, url, false),
  multipart: (file, url) => withUppy(file, url, true),
  paused: (file, url) => withUppy(file, url, true, (uppy, id) => {
    uppy.once("s3-multipart:part-uploaded", () => {
      uppy.pauseResume(id);
      setTimeout(() => uppy.pauseResume(id));
    });
  }),
};`;

describeWith(chromium, "the real @rails/activestorage and Uppy in Chromium", () => {
  const browser = useChromium();
  let script;
  beforeAll(() => {
    script = buildSync({ stdin: { contents: CLIENTS, resolveDir: root }, bundle: true, write: false }).outputFiles[0]
      .text;
  });

  function servePage(request, response) {
    const isScript = request.url === "/clients.js";
    response.writeHead(200, { "content-type": `text/${isScript ? "javascript" : "html"}; charset=utf-8` });
    response.end(isScript ? script : PAGE);
  }

  async function otherSite() {
    const server = createServer(servePage).listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => void server.close().closeAllConnections());
    return `http://localhost:${server.address().port}`;
  }

  function ownSite({ server, storage, origin }) {
    server.removeAllListeners("request").on("request", (request, response) => {
      storage.middleware(request, response, () => servePage(request, response));
    });
    return origin;
  }

  /** A page of `site` on which a file has been chosen. */
  async function open(app, site) {
    const bytes = randomBytes(6 * MB);
    const path = join(app.folder, "Été (1).bin");
    writeFileSync(path, bytes);
    const page = await browser.newPage();
    await page.goto(site);
    await page.setInputFiles("input", path);
    const requests = [];
    page.on("request", (request) => requests.push(`${request.method()} ${request.url()}`));
    const upload = (client, url) =>
      page.evaluate(
        ([client, url]) => window.clients[client](document.querySelector("input").files[0], url),
        [client, url],
      );
    return { bytes, upload, requests };
  }

  async function expectUploads(app, site) {
    const { bytes, upload, requests } = await open(app, site);
    const host = site === app.origin ? "" : app.origin;
    const message = await app.prisma.message.create({ data: {} });
    for (const client of ["rails", "uppy", "multipart"]) {
      await message.images.attach(await upload(client, host + app.imagesUrl()));
      await upload(client, host + app.imagesUrl(message.id));
    }
    requests.length = 0;
    await message.images.attach(await upload("paused", `${host}/storage`));
    expect(requests.filter((request) => /^GET .*multipart\/[^/]+\?/.test(request))).toHaveLength(1);
    expect(requests.filter((request) => /^GET .*\/1\?/.test(request))).toHaveLength(1);

    const images = await message.images.all();
    expect(images.map(({ filename }) => filename)).toEqual(Array(7).fill("Été (1).bin"));
    for (const image of images) expect(md5(await image.download())).toBe(md5(bytes));
    expect(await keysOf(app.vault)).toHaveLength(7);
  }

  describe("on Disk", () => {
    test("upload from the application's own page", async () => {
      const app = await uploadApp();
      await expectUploads(app, ownSite(app));
    });

    test("upload from another origin that is listed", async () => {
      const site = await otherSite();
      await expectUploads(await uploadApp({ directUploads: { origins: [site] } }), site);
    });

    test("are refused on any other", async () => {
      const app = await uploadApp();
      const { upload } = await open(app, await otherSite());
      for (const client of ["rails", "uppy", "multipart"]) {
        await expect(upload(client, app.origin + app.imagesUrl())).rejects.toThrow(/Status: 0|Failed to fetch/);
      }
      expect(await app.bare.blob.count()).toBe(0);
    });
  });

  describeWith(strictS3, "on Ceph", () => {
    const server = useStrictS3();

    test("upload to the bucket's origin under the documented CORS rule", async () => {
      const app = await appOn(s3({ ...server.options, prefix: randomUUID() }));
      const documented = readFileSync(join(root, "docs/services.md"), "utf8").match(
        /\[\s*\{\s*"AllowedOrigins"[^`]*/,
      )[0];
      const CORSRules = JSON.parse(documented).map((rule) => ({ ...rule, AllowedOrigins: [app.origin] }));
      await server.client.send(new PutBucketCorsCommand({ Bucket: server.bucket, CORSConfiguration: { CORSRules } }));
      await expectUploads(app, ownSite(app));
    });
  });
});
