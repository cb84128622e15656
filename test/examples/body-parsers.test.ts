import compression from "compression";
import express from "express";
import { describe, expect, test } from "vitest";
import { textFile } from "../support/app.ts";
import { announce, bytesOf, expectRoutesToWork, postJson, uploadDirectly } from "./checks.ts";
import { listen, openApp } from "./servers.ts";

const any = { type: "*/*" };
const usual = () => [
  express.json(),
  express.urlencoded(),
  express.text(),
  express.raw(),
  compression({ threshold: 0 }),
];

async function behind(parsers) {
  const app = await openApp();
  return { ...app, ...(await listen(express().use(parsers, app.storage.middleware))) };
}

describe.for([
  ["json, urlencoded, text, raw and compression", usual],
  ["a raw parser for every type", () => [express.raw(any)]],
])("behind %s", ([, parsers]) => {
  test("files are uploaded and served", async () => {
    const app = await behind(parsers());
    await expectRoutesToWork(app.get, app);
  });

  test("a file of a type that a parser takes arrives byte for byte", async () => {
    const { get, storage } = await behind(parsers());
    for (const [type, content] of [
      ["application/json", '{ "spaces":  1.0 }\n'],
      ["application/json", "{ not JSON"],
      ["application/x-www-form-urlencoded", "a=%41&a=b"],
      ["text/plain", "Grüße\r\n"],
      ["text/plain", "\ufeffwith a byte order mark"],
      ["text/plain", ""],
      ["application/octet-stream", [0, 255, 254, 128]],
    ]) {
      const bytes = Buffer.from(content);
      const blob = await storage.findSigned(await uploadDirectly(get, "/storage/direct_uploads", bytes, type));
      expect(await blob.download()).toEqual(bytes);
    }
  });

  test("an upload in parts is completed", async () => {
    const { get, storage } = await behind(parsers());
    const { key, uploadId } = await (
      await postJson(get, "/storage/s3/multipart", { filename: "a.txt", type: "text/plain" })
    ).json();
    const step = (name) => `/storage/s3/multipart/${uploadId}/${name}?key=${key}`;
    const part = await get((await (await get(step(1))).json()).url, { method: "PUT", body: "one part" });
    await postJson(get, step("complete"), { parts: [{ PartNumber: 1, ETag: part.headers.get("etag") }] });
    expect(String(await (await storage.findSigned(key)).download())).toBe("one part");
  });
});

test("a file that a text parser has damaged is refused, and the log says what to do", async () => {
  const { get, logs, files } = await behind([express.text()]);
  const bytes = Buffer.from("Grüße", "latin1");
  const { url, headers } = (await announce(get, "/storage/direct_uploads", bytes, "text/plain")).direct_upload;
  expect((await get(url, { method: "PUT", headers, body: bytes })).status).toBe(500);
  expect(logs.find(({ level }) => level === "error").err.message).toContain("Mount storage.middleware in front of it");
  expect(files()).toEqual([]);
});

test("such a file arrives where the parser keeps rawBody", async () => {
  const { get, storage } = await behind([
    express.text({ verify: (request, _, rawBody) => Object.assign(request, { rawBody }) }),
  ]);
  const bytes = Buffer.from("Grüße", "latin1");
  const blob = await storage.findSigned(await uploadDirectly(get, "/storage/direct_uploads", bytes, "text/plain"));
  expect(await blob.download()).toEqual(bytes);
});

test("compression encodes a whole text, and leaves a range as it is", async () => {
  const { get, storage } = await behind([compression()]);
  const text = "0123456789".repeat(1000);
  const url = (await storage.upload(textFile(text, "digits.txt"))).url();
  const whole = await get(url, { headers: { "accept-encoding": "gzip" } });
  expect([whole.headers.get("content-encoding"), await whole.text()]).toEqual(["gzip", text]);
  const part = await get(url, { headers: { "accept-encoding": "gzip", range: "bytes=0-4999" } });
  expect([part.status, part.headers.get("content-encoding"), (await bytesOf(part)).length]).toEqual([206, null, 5000]);
});
