import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import {
  AWKWARD_NAMES,
  assertAbsent,
  assertFails,
  assertHolds,
  type Checks,
  checksumOf,
  keysOf,
  streamOf,
} from "./trial.ts";

export const storing: Checks = {
  async "bytes come back as they were stored"({ service, key }) {
    const bytes = randomBytes(100_000);
    await service.put(key("checked"), bytes, { byteSize: bytes.length, checksum: checksumOf(bytes) });
    await service.put(key("view"), new Uint8Array(bytes.buffer, bytes.byteOffset + 10, 20));
    await assertHolds(service, key("checked"), bytes);
    await assertHolds(service, key("view"), bytes.subarray(10, 30));
  },

  async "a stream is stored with or without its length and checksum"({ service, key }) {
    const bytes = randomBytes(200_000);
    const [byteSize, checksum] = [bytes.length, checksumOf(bytes)];
    for (const [index, options] of [{}, { byteSize }, { checksum }, { byteSize, checksum }].entries()) {
      await service.put(key(`${index}`), streamOf(bytes), options);
      await assertHolds(service, key(`${index}`), bytes);
    }
  },

  async "an empty file is a file"({ service, key }) {
    const empty = Buffer.alloc(0);
    await service.put(key("bytes"), empty, { byteSize: 0, checksum: checksumOf(empty) });
    await service.put(key("stream"), streamOf(empty));
    for (const name of ["bytes", "stream"]) {
      await assertHolds(service, key(name), empty);
      await assertHolds(service, key(name), empty, { start: 0 });
      assert.equal((await service.stat(key(name)))?.byteSize, 0);
    }
  },

  async "a large file is stored whole, as bytes and as a stream of known or unknown length"(trial) {
    const { service, key, largeSize } = trial;
    const bytes = randomBytes(largeSize);
    const known = { byteSize: largeSize, checksum: checksumOf(bytes) };
    await service.put(key("bytes"), bytes, known);
    await service.put(key("known"), streamOf(bytes), known);
    await service.put(key("unknown"), streamOf(bytes));
    for (const name of ["bytes", "known", "unknown"]) {
      await assertHolds(service, key(name), bytes);
      assert.equal((await service.stat(key(name)))?.byteSize, largeSize);
    }
    await assertHolds(service, key("unknown"), bytes.subarray(1000, -1000), { start: 1000, end: largeSize - 1001 });
    assert.deepEqual(await keysOf(service, trial.prefix), [key("bytes"), key("known"), key("unknown")]);
  },

  async "a wrong checksum is refused and leaves no file"({ service, key, largeSize }) {
    const checksum = checksumOf(Buffer.from("other"));
    for (const body of [randomBytes(1000), streamOf(randomBytes(1000)), streamOf(Buffer.alloc(largeSize))]) {
      await assertFails(() => service.put(key(), body, { checksum }), "CHECKSUM_MISMATCH");
      await assertAbsent(service, key());
    }
  },

  async "a body of another length than declared is refused and leaves no file"({ service, key }) {
    const bytes = randomBytes(1000);
    for (const byteSize of [0, 999, 1001]) {
      await assertFails(() => service.put(key(), bytes, { byteSize }), "CHECKSUM_MISMATCH");
      await assertFails(() => service.put(key(), streamOf(bytes), { byteSize }), "CHECKSUM_MISMATCH");
      await assertAbsent(service, key());
    }
  },

  async "a stream that breaks gives its own error and leaves no file"({ service, key, largeSize }) {
    const failure = Object.assign(new Error("The sender went away"), { code: "ECONNRESET" });
    const bodies = [
      (): Readable => new Readable({ read() {} }).destroy(failure),
      (): Readable => streamOf(randomBytes(100_000), failure),
      (): Readable => streamOf(Buffer.alloc(largeSize), failure),
    ];
    for (const body of bodies) {
      await assert.rejects(service.put(key(), body()), (error) => error === failure);
      await assertAbsent(service, key());
    }
  },

  async "storing again replaces a file, but a failed attempt keeps the old one"({ service, key }) {
    await service.put(key(), Buffer.from("the first"));
    await service.put(key(), Buffer.from("second"));
    await assert.rejects(service.put(key(), streamOf(Buffer.from("third"), new Error("Broken"))));
    await assert.rejects(service.put(key(), Buffer.from("fourth"), { checksum: checksumOf(Buffer.from("other")) }));
    await assertHolds(service, key(), Buffer.from("second"));
  },

  async "an exclusive write refuses a taken key and keeps its bytes"({ service, key, largeSize }) {
    await service.put(key(), Buffer.from("mine"), { exclusive: true });
    for (const body of [Buffer.from("yours"), streamOf(Buffer.from("yours")), streamOf(Buffer.alloc(largeSize))]) {
      await assertFails(() => service.put(key(), body, { exclusive: true }), "KEY_TAKEN");
      await assertHolds(service, key(), Buffer.from("mine"));
    }
  },

  async "writers that race for one key leave one whole file"({ service, key }) {
    const rivals = Array.from({ length: 4 }, () => randomBytes(300_000));
    await Promise.allSettled(rivals.map((bytes) => service.put(key(), streamOf(bytes))));
    const stored = Buffer.concat(await (await service.get(key())).toArray());
    assert.equal(rivals.filter((bytes) => bytes.equals(stored)).length, 1);
  },

  async "keys with spaces, signs, slashes and any script are kept as they are"({ service, key, prefix }) {
    for (const name of AWKWARD_NAMES) await service.put(key(name), Buffer.from(name));
    for (const name of AWKWARD_NAMES) await assertHolds(service, key(name), Buffer.from(name));
    assert.deepEqual(await keysOf(service, prefix), AWKWARD_NAMES.map((name) => key(name)).sort());
    for (const name of AWKWARD_NAMES) await service.delete(key(name));
    assert.deepEqual(await keysOf(service, prefix), []);
  },

  async "deleting twice is no error, and other files stay"({ service, key }) {
    await service.put(key("a"), Buffer.from("a"));
    await service.put(key("ab"), Buffer.from("ab"));
    await service.delete(key("a"));
    await service.delete(key("a"));
    await assertAbsent(service, key("a"));
    await assertHolds(service, key("ab"), Buffer.from("ab"));
  },

  async "the service works again after it was closed"({ service, key }) {
    await service.put(key(), Buffer.from("kept"));
    await service.close?.();
    await assertHolds(service, key(), Buffer.from("kept"));
  },
};
