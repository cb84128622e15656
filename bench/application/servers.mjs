import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { prisma, settings, storage } from "./storage.mjs";

async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

async function list(response) {
  const users = await prisma.user.findMany({ orderBy: { id: "asc" }, take: 100 });
  const entries = [];
  for (const { id, name, avatar } of users) entries.push({ id, name, avatar: await avatar.url({ variant: "thumb" }) });
  response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(entries));
}

export function serve() {
  return listen((request, response) => storage.middleware(request, response, () => list(response)));
}

/** As a framework built on web requests does it: a `Request` in, and the `Response` copied out. */
export function serveFetch() {
  return listen(async ({ url, headers }, response) => {
    const answer = await storage.fetch(new Request(`http://${headers.host}${url}`, { headers }));
    response.writeHead(answer.status, Object.fromEntries(answer.headers));
    for await (const chunk of answer.body ?? []) response.write(chunk);
    response.end();
  });
}

/** The limit: node:http with constant answers. */
export function serveConstants(location) {
  const bytes = readFileSync(settings.avatar);
  const redirect = { location, "content-length": "0" };
  const file = { "content-type": "image/jpeg", "content-length": String(bytes.length) };
  return listen(({ url }, response) => {
    if (url === "/proxy") response.writeHead(200, file).end(bytes);
    else response.writeHead(302, redirect).end();
  });
}
