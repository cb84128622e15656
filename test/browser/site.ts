import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { expect, inject, onTestFinished } from "vitest";
import { bundleBrowser } from "../../scripts/bundle-browser.mjs";
import { createApp, md5 } from "../support/app.ts";
import { oncePerRun } from "../support/package.ts";

export const MB = 1024 ** 2;

export const bundles = () =>
  oncePerRun("browser", async () => {
    const folder = join(inject("runFolder"), "browser");
    bundleBrowser(folder);
    return folder;
  });

const models = () => ({
  User: { avatar: hasOneAttached() },
  Post: { cover: hasOneAttached({ validate: { contentType: "image/*", size: { max: "1 MB" } } }) },
  Message: { images: hasManyAttached() },
});

/**
 * An application with a tab on it. `show` serves a page with the script-tag build, `/submit` collects forms in
 * `posts`, and `intercept` puts a handler in front of the requests that `when` picks. With `context`, the tab
 * has a profile of its own.
 */
export async function createSite(browser, { service = undefined, context = undefined } = {}) {
  const config = { directUploads: { authorize: () => true }, ...(service && { services: { local: service } }) };
  const app = await createApp({ config, models: models() });
  const folder = await bundles();
  const requests = [];
  const posts = [];
  let rules = [];
  let shown = { html: "", headers: {} };

  async function serve(request, response) {
    if (/^\/(index|script)\.js$/.test(request.url)) {
      return response
        .writeHead(200, { "Content-Type": "text/javascript" })
        .end(readFileSync(join(folder, request.url)));
    }
    if (request.method === "POST") {
      const headers = { "Content-Type": request.headers["content-type"] };
      posts.push(await new Response(await buffer(request), { headers }).formData());
      return response.writeHead(204).end();
    }
    response.writeHead(200, { "Content-Type": "text/html; charset=utf-8", ...shown.headers }).end(shown.html);
  }
  const server = createServer((request, response) => {
    const { method, url, headers } = request;
    if (url.startsWith("/storage")) requests.push({ method, url, headers });
    const pass = () => app.storage.middleware(request, response, () => serve(request, response));
    const rule = rules.find(({ times, when }) => times > 0 && when(request));
    if (!rule) return pass();
    rule.times--;
    rule.handle(request, response, pass);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const origin = `http://127.0.0.1:${server.address().port}`;

  const page = await (context ? browser.newPage(context) : browser.sharedPage());
  const crashes = [];
  page.on("pageerror", (error) => crashes.push(error.message));
  onTestFinished(() => expect(crashes).toEqual([]));

  const intercept = (when, handle, times = Number.POSITIVE_INFINITY) => rules.push({ when, handle, times });
  return {
    ...{ ...app, origin, page, requests, posts, intercept },
    avatarUrl: (id = undefined) => app.storage.uploadUrl({ model: "User", name: "avatar", id }),
    coverUrl: () => app.storage.uploadUrl({ model: "Post", name: "cover" }),
    imagesUrl: (id = undefined) => app.storage.uploadUrl({ model: "Message", name: "images", id }),
    async show(body = "", { headers = {}, script = '<script src="/script.js"></script>' } = {}) {
      shown = { headers, html: `<!doctype html><meta name="csrf-token" content="csrf">${script}<body>${body}` };
      await page.goto(origin);
    },
    /** Keeps the requests that `when` picks unanswered until `release`. */
    hold(when) {
      const waiting = [];
      let holding = true;
      intercept(
        (request) => holding && when(request),
        (_request, _response, pass) => waiting.push(pass),
      );
      return {
        reached: (count = 1) => until(() => waiting.length).toBeGreaterThanOrEqual(count),
        release() {
          holding = false;
          for (const pass of waiting.splice(0)) pass();
        },
      };
    },
    /** Ends all interceptions and forgets the requests. */
    mend() {
      rules = [];
      requests.length = 0;
    },
    async nextPost() {
      await until(() => posts.length).toBeGreaterThan(0);
      return posts.shift();
    },
    checksumOf: async (signedId) => md5(await (await app.storage.findSigned(signedId)).download()),
  };
}

export const until = (read) => expect.poll(read, { timeout: 40_000, interval: 25 });

export const isPut = ({ method }) => method === "PUT";
export const isComplete = ({ method, url }) => method === "POST" && url.includes("complete");

/** The part whose URL this request asks for, or 0. */
export const partOf = ({ method, url }) =>
  Number((method === "GET" && /multipart\/[^/]+\/(\d+)\?/.exec(url)?.[1]) || 0);

export const answer =
  (status, body = "") =>
  (request, response) =>
    request.resume().on("end", () => response.writeHead(status).end(body));

/** For `setInputFiles`. */
export const chosen = (name, content: string | Buffer = name, mimeType = "text/plain") => ({
  name,
  mimeType,
  buffer: Buffer.from(content),
});

/** Uploads the file of the page's input with `upload()`, and gives `{ signedId }` or the error's fields. */
export const uploadChosen = (page, options) =>
  page.evaluate(async (options) => {
    window.progress = [];
    window.controller = new AbortController();
    const onProgress = (step) => window.progress.push(step);
    const [file] = document.querySelector("input").files;
    return PrismaAttached.upload(file, { ...options, onProgress, signal: window.controller.signal }).then(
      (signedId) => ({ signedId }),
      ({ name, code, status, message }) => ({ name, code, status, message }),
    );
  }, options);
