import { buffer } from "node:stream/consumers";
import { memory } from "prisma-attached/services/memory";
import { serviceChecks } from "prisma-attached/testing";
import { describe, expect, test } from "vitest";

describe("memory", () => {
  for (const { name, run } of serviceChecks(memory, { largeSize: 1_000_000 })) test(name, run);

  test("neither the writer nor a reader can change a stored file", async () => {
    const service = memory();
    const bytes = Buffer.from("fixed");
    await service.put("key", bytes);
    bytes.fill(0);
    for await (const chunk of await service.get("key")) chunk.fill(0);
    expect(String(await buffer(await service.get("key")))).toBe("fixed");
  });

  test("two services share no files", async () => {
    await memory().put("key", Buffer.from("x"));
    expect(await memory().stat("key")).toBeNull();
  });

  test.each([{ start: -1 }, { start: 3, end: 2 }, { start: 0.5 }, { start: 0, end: Number.NaN }])(
    "the range %o is refused",
    async (range) => {
      await expect(memory().get("key", range)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
    },
  );
});

describe("the conformance suite", () => {
  const flaws = {
    "ignores checksums": (real) => ({
      put: (key, body, options) => real.put(key, body, { ...options, checksum: undefined }),
    }),
    "overwrites taken keys": (real) => ({
      put: (key, body, options) => real.put(key, body, { ...options, exclusive: false }),
    }),
    "ignores the end of a range": (real) => ({ get: (key, range) => real.get(key, range && { start: range.start }) }),
    "throws plain errors": (real) => ({
      get: (key, range) => real.get(key, range).catch(() => Promise.reject(new Error("No"))),
    }),
    "deletes nothing": () => ({ delete: async () => {} }),
    "lists one page": (real) => ({
      async *list(prefix) {
        let left = 1000;
        for await (const file of real.list(prefix)) if (left-- > 0) yield file;
      },
    }),
  };

  test.each(Object.keys(flaws))("fails a service that %s", async (flaw) => {
    const create = () => {
      const real = memory();
      return { ...real, ...flaws[flaw](real) };
    };
    const results = await Promise.allSettled(serviceChecks(create, { largeSize: 10_000 }).map(({ run }) => run()));
    expect(new Set(results.map(({ status }) => status))).toEqual(new Set(["fulfilled", "rejected"]));
  });
});
