import { execFileSync } from "node:child_process";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { fromPath, fromStream, StorageError } from "prisma-attached";
import { memory } from "prisma-attached/services/memory";
import { expect, test } from "vitest";
import { createApp, NOTHING, onEachDatabase, textFile, textOf } from "../support/app.ts";

async function withAvatar(options) {
  const app = await createApp(options);
  const user = await app.prisma.user.create({ data: { avatar: textFile("kept") } });
  /** The write fails as described, and changes nothing. */
  const refuses = async (avatar, code, message) => {
    const error = await app.prisma.user
      .update({ where: { id: user.id }, data: { name: "changed", avatar } })
      .catch((e) => e);
    expect(error).toBeInstanceOf(StorageError);
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    const after = await app.prisma.user.findFirst();
    expect([after.name, await textOf(after.avatar)]).toEqual(["", "kept"]);
    expect(await app.counts()).toEqual({ blobs: 1, attachments: 1, variants: 0, files: 1 });
    return error;
  };
  return { app, user, refuses };
}

test("plain data is never read as a path or an address", async () => {
  const { app, refuses } = await withAvatar();
  const path = join(app.root, app.files()[0]);
  let requests = 0;
  app.server.on("request", () => requests++);
  for (const text of [path, `file://${path}`, `${app.origin}/a.png`, "data:,a"])
    await refuses(text, "INVALID_SIGNED_ID", /fromPath or fromUrl/);
  for (const data of [{ path }, { url: app.origin }, { source: { path } }, 7, true])
    await refuses(data, "INVALID_SOURCE", /Pass a File/);
  await refuses(Buffer.from("a"), "INVALID_SOURCE", /fromBytes/);
  await refuses(Readable.from(["a"]), "INVALID_SOURCE", /fromStream/);
  await refuses([textFile("a")], "INVALID_SOURCE", /holds one file/);
  expect(requests).toBe(0);
});

test("the token of a URL, an id or a key attaches nothing", async () => {
  const { app, user, refuses } = await withAvatar();
  const { blob } = await user.avatar.get();
  for (const text of [blob.url().split("/")[4], blob.id, blob.key, `${blob.signedId}a`]) {
    await refuses(text, "INVALID_SIGNED_ID", /no valid signed id/);
    expect(await app.storage.findSigned(text)).toBeNull();
  }
});

test("a signed id whose blob is gone says to upload again", async () => {
  const { app, refuses } = await withAvatar();
  const blob = await app.storage.upload(textFile("gone"));
  await blob.purge();
  await refuses(blob.signedId, "BLOB_NOT_FOUND", /Upload the file again/);
  await refuses(blob, "BLOB_NOT_FOUND", /gone.txt/);
});

test.each([10, 3_000_000])("a stream that breaks after %i bytes leaves no row and no file", async (size) => {
  const { refuses } = await withAvatar();
  const cause = new Error("connection reset");
  async function* breaking() {
    yield Buffer.alloc(size);
    throw cause;
  }
  const error = await refuses(
    fromStream(breaking(), { filename: "cut.bin" }),
    "SOURCE_FAILED",
    /"cut.bin".*connection reset/,
  );
  expect(error.cause).toBe(cause);
});

test("a path that is missing or a folder, and a stream that was read, are named as the cause", async () => {
  const { app, refuses } = await withAvatar();
  await refuses(fromPath(join(app.folder, "none.png")), "SOURCE_FAILED", /none.png.*no such file/);
  await refuses(fromPath(app.folder), "SOURCE_FAILED", /not a regular file/);
  execFileSync("mkfifo", [join(app.folder, "pipe")]);
  await refuses(fromPath(join(app.folder, "pipe")), "SOURCE_FAILED", /not a regular file/);
  await refuses(fromStream(createReadStream(join(app.folder, "none.png"))), "SOURCE_FAILED", /ENOENT/);
  const used = Readable.from(["a"]);
  await used.toArray();
  await refuses(fromStream(used), "INVALID_SOURCE", /read already/);
});

test("an endless stream is stopped at limits.fileSize, which the error names", async () => {
  const { refuses } = await withAvatar({ config: { limits: { fileSize: "2 MB" } } });
  async function* endless() {
    for (;;) yield Buffer.alloc(65_536);
  }
  await refuses(fromStream(endless()), "LIMIT_EXCEEDED", /the limit is 2 MB.*limits.fileSize.*default 100 GB/);
});

test("a service of the application's own that runs out of space gives a StorageError", async () => {
  const full = memory();
  full.put = () => Promise.reject(Object.assign(new Error("no space left"), { code: "ENOSPC" }));
  const app = await createApp({ config: { service: "full", services: { full } } });
  await expect(app.prisma.user.create({ data: { avatar: textFile("a") } })).rejects.toMatchObject({
    code: "SERVICE_FULL",
  });
  expect([await app.bare.user.count(), await app.counts()]).toEqual([0, NOTHING]);
  await expect(app.storage.upload(textFile("a"), { service: "none" })).rejects.toMatchObject({
    code: "UNKNOWN_SERVICE",
  });
});

onEachDatabase("a missing table", (provider) => {
  test("says how to create it, and leaves no row and no file", async () => {
    const app = await createApp({ provider });
    for (const table of ["variant_records", "attachments", "blobs"])
      await app.bare.$executeRawUnsafe(`DROP TABLE storage_${table}`);
    for (const write of [
      () => app.prisma.user.create({ data: { avatar: textFile("a") } }),
      () => app.storage.upload(textFile("a")),
    ]) {
      await expect(write()).rejects.toMatchObject({
        code: "MISSING_TABLE",
        message: expect.stringContaining("prisma migrate"),
      });
    }
    expect([await app.bare.user.count(), app.files()]).toEqual([0, []]);
  });
});
