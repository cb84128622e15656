import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { assertAbsent, assertFails, assertHolds, type Checks, forEach, keysOf } from "./trial.ts";

const CLOCK_DRIFT = 15 * 60 * 1000;

export const reading: Checks = {
  async "a range gives exactly its bytes, both ends included"({ service, key }) {
    const bytes = randomBytes(600_000);
    await service.put(key(), bytes);
    for (const [start, end] of [
      [0, 0],
      [0, 1],
      [5, 550_000],
      [599_999, 599_999],
    ] as const) {
      await assertHolds(service, key(), bytes.subarray(start, end + 1), { start, end });
    }
    await assertHolds(service, key(), bytes.subarray(300_000), { start: 300_000 });
  },

  async "what a range asks past the end of the file is left out"({ service, key }) {
    await service.put(key(), Buffer.from("0123456789"));
    await assertHolds(service, key(), Buffer.from("789"), { start: 7, end: 100 });
    await assertHolds(service, key(), Buffer.alloc(0), { start: 10 });
    await assertHolds(service, key(), Buffer.alloc(0), { start: 50, end: 60 });
  },

  async "a missing file is FILE_NOT_FOUND before any byte"({ service, key }) {
    await service.put(key("folder/file"), Buffer.from("x"));
    for (const missing of [key("none"), key("folder"), key("folder/file/below")]) {
      await assertFails(() => service.get(missing), "FILE_NOT_FOUND");
      await assertFails(() => service.get(missing, { start: 1, end: 2 }), "FILE_NOT_FOUND");
      await assertAbsent(service, missing);
      await service.delete(missing);
    }
    await assertHolds(service, key("folder/file"), Buffer.from("x"));
  },

  async "downloads that are given up do not block later ones"({ service, key }) {
    const bytes = randomBytes(1_000_000);
    await service.put(key(), bytes);
    await forEach([...Array(64).keys()], async (round) => {
      const stream = await service.get(key());
      if (round % 2) await once(stream, "readable");
      stream.destroy();
    });
    await assertHolds(service, key(), bytes);
  },

  async "stat and list tell a file's key, size and age"({ service, key, prefix }) {
    await service.put(key(), Buffer.from("12345"));
    const found = [await service.stat(key())];
    for await (const file of service.list(prefix)) found.push(file);
    assert.equal(found.length, 2);
    for (const file of found) {
      assert.deepEqual({ key: file?.key, byteSize: file?.byteSize }, { key: key(), byteSize: 5 });
      assert.ok(Math.abs(Number(file?.modifiedAt.getTime()) - Date.now()) < CLOCK_DRIFT, "modifiedAt is not now");
    }
  },

  async "a listing's prefix is plain text, not a folder or a pattern"({ service, key, prefix }) {
    const names = ["a.c", "a/1", "a/2/3", "abc", "b"];
    for (const name of names) await service.put(key(name), Buffer.from(name));
    for (const start of ["", "a", "a/", "a.", "a/2", "a/2/3", "a%", "a_", "c"]) {
      const expected = names.filter((name) => name.startsWith(start)).map((name) => key(name));
      assert.deepEqual(await keysOf(service, prefix + start), expected);
    }
    for (const start of [undefined, prefix.slice(0, 1), prefix.slice(0, 3)]) {
      assert.ok((await keysOf(service, start)).includes(key("a/2/3")), `list(${start ?? ""}) misses a file`);
    }
  },

  async "a listing goes on past one page"({ service, key, prefix, manyFiles }) {
    const keys = Array.from({ length: manyFiles }, (_, index) => key(`${index}`)).sort();
    await forEach(keys, (each) => service.put(each, Buffer.from("x")));
    assert.deepEqual(await keysOf(service, prefix), keys);
  },
};
