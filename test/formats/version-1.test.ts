// version-1.json is what the first release stored and signed. It is never made again: every release must open it.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { inline } from "prisma-attached/queues/inline";
import { afterEach, expect, test, vi } from "vitest";
import { createApp, md5, textOf } from "../support/app.ts";
import { config, models } from "./app.ts";
import stored from "./version-1.json" with { type: "json" };

afterEach(() => vi.useRealTimers());

async function open(more) {
  vi.useFakeTimers({ toFake: ["Date"], now: new Date(stored.madeAt) });
  const app = await createApp({ models, config: { ...config, ...more } });
  for (const statement of stored.statements) await app.bare.$executeRawUnsafe(statement);
  for (const [path, bytes] of Object.entries(stored.files)) {
    mkdirSync(dirname(join(app.root, path)), { recursive: true });
    writeFileSync(join(app.root, path), bytes, "base64");
  }
  return app;
}

test("its URLs give the same files, and its variants are not made again", async () => {
  const app = await open();
  for (const answer of stored.answers) {
    const response = await app.get(answer.url);
    const disposition = response.headers.get("content-disposition");
    expect({ url: answer.url, disposition, md5: md5(Buffer.from(await response.arrayBuffer())) }).toEqual(answer);
  }
  await (await (await app.prisma.user.findFirst()).avatar.get()).variant("tiny").processed();
  expect(app.files()).toEqual(Object.keys(stored.files));
  expect(await (await app.get(stored.zipUrl)).text()).toMatch(/^PK.*one\.txt.*two\.txt/s);
});

test("its rows, its signed ids and its unfinished direct upload work", async () => {
  const app = await open();
  const { url, headers, signedId } = stored.directUpload;
  expect((await app.get(url, { method: "PUT", headers, body: "direct" })).ok).toBe(true);
  const order = await app.prisma.order.findFirst();
  await order.papers.attach(stored.signedId, signedId);
  expect(await textOf(order.papers)).toEqual(["one", "two", "loose", "direct"]);
  expect((await order.papers.all())[1]).toMatchObject({ key: "own/two.txt", metadata: { note: "mine" } });
  expect((await app.get(`${stored.uploadUrl}/s3/params?filename=a.txt&type=text/plain`)).status).toBe(200);
});

test("its queued jobs run", async () => {
  let connection;
  const connect = (runner) => {
    connection = inline().connect(runner);
    return connection;
  };
  const app = await open({ queue: { connect } });
  await connection.add(stored.jobs);
  expect(await (await app.prisma.user.findFirst()).avatar.get()).toMatchObject({ metadata: { width: 16 } });
  expect((await app.counts()).variants).toBe(3);
  expect(await app.bare.blob.count({ where: { filename: "purged later.txt" } })).toBe(0);
});
