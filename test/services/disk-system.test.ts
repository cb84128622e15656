// What Disk asks of the operating system, and what it makes of the answers.
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { disk } from "prisma-attached/services/disk";
import { afterEach, beforeEach, expect, test, vi } from "vitest";

const system = vi.hoisted(() => ({ failing: undefined, synced: [] }));

vi.mock("node:fs", async (original) => {
  const fs = await original();
  const paths = new Map();
  const like = (model, own) => Object.defineProperties(own, Object.getOwnPropertyDescriptors(model));
  const failable = (name, note = () => {}) =>
    like(fs[name], (descriptor, ...rest) => {
      const done = rest.pop();
      const path = paths.get(descriptor);
      if (system.failing?.call === name && system.failing.at(path)) return setImmediate(done, system.failing.error);
      const noted = note(path);
      fs[name](descriptor, ...rest, (...result) => {
        if (noted) system.synced.push(noted);
        done(...result);
      });
    });
  return {
    ...fs,
    open: (path, ...rest) => {
      const done = rest.pop();
      fs.open(path, ...rest, (error, descriptor) => {
        paths.set(descriptor, path);
        done(error, descriptor);
      });
    },
    writev: failable("writev"),
    fsync: failable("fsync", (path) => {
      const stats = fs.statSync(path);
      return { path, holds: stats.isDirectory() ? fs.readdirSync(path) : stats.size };
    }),
  };
});

let root;
beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "disk-"));
  Object.assign(system, { failing: undefined, synced: [] });
});
afterEach(() => rmSync(root, { recursive: true }));

const isTemporary = (path) => path.endsWith(".partial");
const errorWith = (code) => Object.assign(new Error(code), { code });

test("before put resolves, the whole file is synced under its temporary name, and each folder with its new entry", async () => {
  await disk({ root }).put("abcde", Buffer.alloc(100_000));
  const synced = system.synced.map(({ path, holds }) => [isTemporary(path) ? "file" : relative(root, path), holds]);
  expect(Object.fromEntries(synced)).toEqual({
    file: 100_000,
    "": expect.arrayContaining(["ab"]),
    ab: ["cd"],
    "ab/cd": ["abcde"],
  });
});

test.each([
  ["writev", "ENOSPC", "SERVICE_FULL"],
  ["fsync", "ENOSPC", "SERVICE_FULL"],
  ["fsync", "EIO", "SERVICE_FAILED"],
])("a %s that fails with %s is %s, and leaves nothing", async (call, errno, code) => {
  system.failing = { call, at: isTemporary, error: errorWith(errno) };
  const service = disk({ root });
  service.bind({ name: "local" });
  await expect(service.put("abcde", Buffer.alloc(2_000_000))).rejects.toMatchObject({
    code,
    message: expect.stringContaining('"local"'),
    cause: { code: errno },
  });
  expect(readdirSync(root)).toEqual([]);
});

test.each(["ab", "ab/cd"])(
  "a failed sync of the folder %s fails the put, unless folders cannot be synced",
  async (name) => {
    const put = (key, errno) => {
      system.failing = { call: "fsync", at: (path) => path === join(root, name), error: errorWith(errno) };
      return disk({ root }).put(key, Buffer.from("a"));
    };
    await expect(put("abcde", "EIO")).rejects.toMatchObject({ code: "SERVICE_FAILED" });
    rmSync(join(root, "ab"), { recursive: true });
    await expect(put("abcde", "EINVAL")).resolves.toBeUndefined();
  },
);
