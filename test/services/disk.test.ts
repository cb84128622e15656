import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { link, readFile, symlink, truncate, utimes, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import { disk } from "prisma-attached/services/disk";
import { serviceChecks } from "prisma-attached/testing";
import { afterEach, beforeEach, describe, expect, test } from "vitest";

let folder = "";
let root = "unstarted";
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "disk-"));
  root = join(folder, "a/root");
});
afterEach(() => {
  rmSync(folder, { recursive: true });
});

const bytes = Buffer.from("bytes");
const everything = (path = root) => readdirSync(path, { recursive: true }).sort();
const modeOf = (path) => statSync(join(root, path)).mode & 0o777;
const failure = (code) => ({ name: "StorageError", code });

async function keysOf(service, prefix?) {
  const keys = [];
  for await (const { key } of service.list(prefix)) keys.push(key);
  return keys;
}

describe("disk", () => {
  for (const { name, run } of serviceChecks(() => disk({ root }), { manyFiles: 300 })) test(name, run);

  test.each([
    ["abcdefgh", "ab/cd/abcdefgh"],
    ["variants/abc/def", "va/ri/variants/abc/def"],
    ["a/b.png", "a/b./a/b.png"],
    ["ab/cd", "ab/c/ab/cd"],
    ["😀é日本語", "😀é/日本/😀é日本語"],
    ["abc", "ab/c/abc"],
    ["a", "a/a"],
  ])("the key %s lies where Rails puts it", async (key, path) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    await writeFile(join(root, path), "from Rails");
    expect(await text(await disk({ root }).get(key))).toBe("from Rails");
    expect(await keysOf(disk({ root }))).toEqual([key]);
  });

  test("nothing is made before the first write, and nothing is left after the last deletion", async () => {
    const service = disk({ root });
    await Promise.all([service.stat("abcd"), service.delete("abcd"), keysOf(service)]);
    expect(everything(folder)).toEqual([]);
    await service.put("abcde", bytes, { exclusive: true });
    await expect(service.put("abcde", bytes, { exclusive: true })).rejects.toMatchObject(failure("KEY_TAKEN"));
    await expect(service.put("vwxyz", bytes, { byteSize: 1 })).rejects.toMatchObject(failure("CHECKSUM_MISMATCH"));
    expect(everything()).toEqual(["ab", "ab/cd", "ab/cd/abcde"]);
    await service.delete("abcde");
    expect(everything()).toEqual([]);
  });

  test.each(["", "../x", "a/../../x", "/etc/x", "..ab", "ab..x", "a\\b", "a\0b", "a//b", "abcd/", "x".repeat(300)])(
    "the key %j is refused",
    async (key) => {
      await expect(disk({ root }).put(key, bytes)).rejects.toMatchObject(failure("INVALID_KEY"));
      expect(everything(folder).filter((path) => !["a", "a/root"].includes(path))).toEqual([]);
    },
  );

  test("any key is either refused, or stored inside the root and listed under each of its prefixes", async () => {
    const service = disk({ root });
    const keys = fc.string({ unit: fc.constantFrom("a", "b", ".", "/", "😀"), maxLength: 7 });
    const property = fc.asyncProperty(keys, fc.nat(7), async (key, length) => {
      const error = await service.put(key, bytes).catch((error) => error);
      if (error) return void expect(error).toMatchObject(failure("INVALID_KEY"));
      expect(service.localPath(key).startsWith(`${root}/`)).toBe(true);
      expect(await keysOf(service, [...key].slice(0, length).join(""))).toEqual([key]);
      await service.delete(key);
      expect(everything(folder)).toEqual(["a", "a/root"]);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test.each([false, true])("one name cannot be both a file and a folder (exclusive: %s)", async (exclusive) => {
    const service = disk({ root });
    await service.put("users/1/photo", bytes);
    for (const key of ["users/1", "users/1/photo/small"]) {
      await expect(service.put(key, bytes, { exclusive })).rejects.toMatchObject(failure("INVALID_KEY"));
    }
    expect(await keysOf(service)).toEqual(["users/1/photo"]);
  });

  test("files that it did not store are not listed", async () => {
    await disk({ root }).put("abcde", bytes);
    for (const path of [".gitkeep", "ab/notes.txt", "ab/cd/other"]) await writeFile(join(root, path), "");
    expect(await keysOf(disk({ root }))).toEqual(["abcde"]);
  });

  test("permissions are exact, whatever the umask", async () => {
    const service = disk({ root, permissions: { file: 0o666, folder: 0o777 } });
    await service.put("abcde", bytes);
    await service.copy("abcde", "abxyz");
    expect(["", "ab", "ab/cd", "ab/xy"].map(modeOf)).toEqual([0o777, 0o777, 0o777, 0o777]);
    expect(["ab/cd/abcde", "ab/xy/abxyz"].map(modeOf)).toEqual([0o666, 0o666]);
  });

  test.each([
    { root: "x", permissions: { file: "644" } },
    { root: "x", permissions: { dir: 1 } },
  ])("the options %j are refused", (options) => {
    expect(() => disk(options)).toThrow(expect.objectContaining(failure("INVALID_CONFIG")));
  });

  test.each([undefined, ""])("the root %j is refused when the service is first used", async (root) => {
    await expect(disk({ root }).put("abcde", bytes)).rejects.toMatchObject(failure("INVALID_CONFIG"));
  });

  test("a root that is a file is a clear error", async () => {
    await writeFile(join(folder, "file"), "");
    const storing = disk({ root: join(folder, "file") }).put("abcde", bytes);
    await expect(storing).rejects.toMatchObject(failure("SERVICE_MISCONFIGURED"));
  });

  test("of exclusive writers that race, exactly one wins", async () => {
    const service = disk({ root });
    const results = await Promise.allSettled(
      ["0", "1", "2", "3"].map((body) => service.put("abcde", Buffer.from(body), { exclusive: true })),
    );
    const winners = results.flatMap(({ status }, index) => (status === "fulfilled" ? [`${index}`] : []));
    expect(winners).toEqual([await text(await service.get("abcde"))]);
  });

  test("writes and deletions in one folder do not disturb each other", async () => {
    const service = disk({ root, permissions: { folder: 0o755 } });
    const churn = async (key) => {
      for (let round = 0; round < 40; round++) {
        await service.put(key, bytes);
        await service.delete(key);
      }
    };
    await Promise.all(["variants/x/1", "variants/x/2", "variants/y/1"].map(churn));
    expect(everything()).toEqual([]);
  });

  test("a file that shrinks while it is read is an error, not a short file", async () => {
    const service = disk({ root });
    await service.put("abcde", bytes);
    const stream = await service.get("abcde");
    await truncate(service.localPath("abcde"), 2);
    await expect(text(stream)).rejects.toMatchObject(failure("SERVICE_FAILED"));
  });

  test("an unfinished file is invisible, and swept once it is old", async () => {
    const service = disk({ root });
    await service.put("abcde", bytes);
    const body = new PassThrough();
    const storing = service.put("vwxyz", body).catch((error) => error);
    await expect.poll(() => everything().length, { timeout: 20_000 }).toBe(4);
    expect(await keysOf(service)).toEqual(["abcde"]);
    const [past, future] = [new Date(Date.now() - 600_000), new Date(Date.now() + 600_000)];
    expect(await service.sweep({ before: past, dryRun: false })).toBe(0);
    expect(await service.sweep({ before: future, dryRun: true })).toBe(1);
    expect(await service.sweep({ before: future, dryRun: false })).toBe(1);
    body.end();
    expect(await storing).toMatchObject(failure("SERVICE_FAILED"));
    expect(everything()).toEqual(["ab", "ab/cd", "ab/cd/abcde"]);
  });

  test("a linked file is not copied, and counts as new", async () => {
    const [service, path] = [disk({ root }), join(folder, "source")];
    await writeFile(path, "moved");
    await utimes(path, 0, 0);
    expect(await service.link("abcde", path)).toBe(true);
    expect(statSync(service.localPath("abcde")).ino).toBe(statSync(path).ino);
    expect((await service.stat("abcde")).modifiedAt.getTime()).toBeGreaterThan(Date.now() - 600_000);
  });

  test("linking keeps a taken key's bytes", async () => {
    const [service, path] = [disk({ root }), join(folder, "source")];
    await writeFile(path, "moved");
    await service.put("abcde", bytes);
    await expect(service.link("abcde", path, { exclusive: true })).rejects.toMatchObject(failure("KEY_TAKEN"));
    expect(await readFile(service.localPath("abcde"))).toEqual(bytes);
  });

  test("a file that could change afterwards, or has another mode, is not linked", async () => {
    const path = join(folder, "source");
    await writeFile(path, "moved", { mode: 0o600 });
    await symlink(path, join(folder, "symbolic"));
    expect(await disk({ root }).link("abcde", join(folder, "symbolic"))).toBe(false);
    expect(await disk({ root, permissions: { file: 0o640 } }).link("abcde", path)).toBe(false);
    await link(path, join(folder, "second"));
    expect(await disk({ root }).link("abcde", path)).toBe(false);
    expect(await disk({ root }).stat("abcde")).toBeNull();
  });
});
