import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { StorageError } from "prisma-attached";
import { prisma, storage } from "./db.ts";
import { type Answer, create, edit, list, show } from "./shares.ts";

const { resolve } = createRequire(import.meta.url);
const assets = new Map([
  ["/attached.js", { type: "text/javascript", path: resolve("prisma-attached/browser") }],
  ["/site.js", { type: "text/javascript", path: resolve("./public/site.js") }],
  ["/site.css", { type: "text/css", path: resolve("./public/site.css") }],
  ["/icon.svg", { type: "image/svg+xml", path: resolve("./public/icon.svg") }],
]);

async function route(request: IncomingMessage, word: string, visitor: string): Promise<Answer> {
  if (request.method !== "POST") return word ? show(word, visitor, `http://${request.headers.host}`) : list(visitor);
  const form = new URLSearchParams(await text(request));
  return word ? edit(word, visitor, form) : create(visitor, form);
}

async function site(request: IncomingMessage, response: ServerResponse): Promise<ServerResponse> {
  const [path = "/"] = String(request.url).split("?");
  const asset = assets.get(path);
  if (asset) return response.writeHead(200, { "Content-Type": asset.type }).end(readFileSync(asset.path));

  // A cookie stands in for an account: anyone with the link can look, and only its maker can change a share.
  const known = /\bvisitor=([\w-]+)/.exec(request.headers.cookie ?? "")?.[1];
  const visitor = known ?? randomUUID();
  if (!known && request.method === "GET") {
    response.setHeader("Set-Cookie", `visitor=${visitor}; Max-Age=31536000; Path=/; HttpOnly; SameSite=Lax`);
  }

  const answer = await route(request, path.slice(1), visitor);
  if ("next" in answer) return response.writeHead(303, { Location: answer.next }).end();
  response.setHeader("Content-Security-Policy", "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'");
  response.writeHead(answer.status, { "Content-Type": "text/html; charset=utf-8", "Cache-Control": "no-store" });
  return response.end(answer.page.text);
}

const server = createServer((request, response) => {
  // The library answers below /storage, and hands every other request on.
  storage.middleware(request, response, () =>
    site(request, response).catch((error) => {
      const isRefusal = error instanceof StorageError;
      if (!isRefusal) console.error(error);
      response.writeHead(isRefusal ? 422 : 500, { "Content-Type": "text/plain; charset=utf-8" });
      response.end(isRefusal ? error.message : "Something went wrong.");
    }),
  );
});

server.on("error", ({ message }) => {
  console.error(`${message}. Choose another port: PORT=3001 npm start`);
  process.exit(1);
});
server.listen(Number(process.env.PORT || 3000), "127.0.0.1", () => {
  console.log(`The demo is at http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => {
    server.close().closeAllConnections();
    void prisma.$disconnect().finally(() => process.exit());
  });
}
