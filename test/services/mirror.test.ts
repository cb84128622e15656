import { createHash, randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { memory } from "prisma-attached/services/memory";
import { mirror } from "prisma-attached/services/mirror";
import { serviceChecks } from "prisma-attached/testing";
import { describe, expect, test, vi } from "vitest";

const bytes = randomBytes(1000);
const file = { byteSize: bytes.length, checksum: createHash("md5").update(bytes).digest("base64") };
const outage = new Error("The service is down");

function bound(services) {
  for (const name of Object.keys(services)) services[name].bind({ name, resolve: (other) => services[other] });
  return services;
}

const trio = (main = memory()) =>
  bound({ all: mirror({ primary: "main", mirrors: ["a", "b"] }), main, a: memory(), b: memory() });

async function replicated() {
  const services = trio();
  await services.all.put("key", bytes);
  await services.all.replicate("key", file);
  return services;
}

function takeDown(service) {
  const spies = ["put", "get", "delete", "stat"].map((method) => vi.spyOn(service, method).mockRejectedValue(outage));
  spies.push(
    vi.spyOn(service, "list").mockImplementation(() => {
      throw outage;
    }),
  );
  return () => {
    for (const spy of spies) spy.mockRestore();
  };
}

function breakAfter(service, count) {
  const get = service.get;
  service.get = async (key, range) => {
    const whole = await buffer(await get(key, range));
    return Readable.from(
      (async function* () {
        yield whole.subarray(0, count);
        await new Promise(setImmediate);
        throw outage;
      })(),
    );
  };
}

const read = async (service, range?) => buffer(await service.get("key", range));

describe("mirror", () => {
  for (const { name, run } of serviceChecks(() => trio().all, { largeSize: 1_000_000 })) test(name, run);

  test("a mirror that is down fails no upload, holds up no other, and is caught up later", async () => {
    const { all, a, b } = trio();
    const restore = takeDown(a);
    expect(await all.stat("key")).toBeNull();
    await all.put("key", bytes, file);
    await expect(all.replicate("key", file)).rejects.toBe(outage);
    expect(await read(b)).toEqual(bytes);
    restore();
    const put = vi.spyOn(b, "put");
    await all.replicate("key", file);
    expect(await read(a)).toEqual(bytes);
    expect(put).not.toHaveBeenCalled();
  });

  test.each([file, {}])("other bytes under the same key on a mirror are replaced (known: %j)", async (known) => {
    const { all, a } = trio();
    await a.put("key", randomBytes(bytes.length));
    await all.put("key", bytes);
    await all.replicate("key", known);
    expect(await read(a)).toEqual(bytes);
  });

  test("a damaged file on the primary is not spread", async () => {
    const { all, main, a, b } = await replicated();
    await b.delete("key");
    await main.put("key", randomBytes(bytes.length));
    await expect(all.replicate("key", file)).rejects.toMatchObject({ code: "CHECKSUM_MISMATCH" });
    expect([await read(a), await b.stat("key")]).toEqual([bytes, null]);
  });

  test("a file that is deleted while it is being copied stays deleted", async () => {
    const { all, a } = trio();
    await all.put("key", bytes);
    const put = a.put;
    a.put = (...parameters) => all.delete("key").then(() => put(...parameters));
    await expect(all.replicate("key", file)).rejects.toMatchObject({ code: "FILE_NOT_FOUND" });
    expect(await all.stat("key")).toBeNull();
  });

  test.each(["main", "a"])("a deletion reaches the others while %s is down, and reports the failure", async (name) => {
    const services = await replicated();
    const restore = takeDown(services[name]);
    await expect(services.all.delete("key")).rejects.toBe(outage);
    restore();
    for (const each of ["main", "a", "b"]) expect(Boolean(await services[each].stat("key"))).toBe(each === name);
  });

  test("reads fall back when the primary is down or lacks the file", async () => {
    const { all, main, a } = await replicated();
    await a.delete("key");
    const restore = takeDown(main);
    expect([await read(all), (await all.stat("key")).byteSize]).toEqual([bytes, 1000]);
    restore();
    await main.delete("key");
    expect(await read(all, { start: 1, end: 2 })).toEqual(bytes.subarray(1, 3));
    await all.copy("key", "copy");
    expect(await buffer(await main.get("copy"))).toEqual(bytes);
  });

  test("a file is not called missing while the service that may hold it is down", async () => {
    const { all, main } = trio();
    takeDown(main);
    await expect(all.get("key")).rejects.toBe(outage);
    await expect(all.stat("key")).rejects.toBe(outage);
  });

  test.each([undefined, { start: 50, end: 899 }, { start: 0, end: 99 }])(
    "a read of %j that breaks goes on from the next service",
    async (range) => {
      const { all, main, a } = await replicated();
      breakAfter(main, 100);
      breakAfter(a, 200);
      expect(await read(all, range)).toEqual(range ? bytes.subarray(range.start, range.end + 1) : bytes);
    },
  );

  test("a read that breaks on every service is an error", async () => {
    const { all, main, a, b } = await replicated();
    for (const service of [main, a, b]) breakAfter(service, 100);
    await expect(read(all)).rejects.toBe(outage);
  });

  test("giving up a read frees the primary's stream and asks no mirror", async () => {
    const source = new Readable({ read() {} });
    const { all, a } = trio({ ...memory(), get: async () => source });
    const get = vi.spyOn(a, "get");
    const stream = (await all.get("key")).resume();
    await new Promise(setImmediate);
    stream.destroy();
    await new Promise(setImmediate);
    expect([source.destroyed, get.mock.calls.length]).toEqual([true, 0]);
  });

  test("a listing has each key once, a mirror's strays too, and reports a service that is down", async () => {
    const { all, a, b } = await replicated();
    await b.put("stray", bytes);
    takeDown(a);
    const keys = [];
    const listing = async () => {
      for await (const { key } of all.list()) keys.push(key);
    };
    await expect(listing()).rejects.toBe(outage);
    expect(keys).toEqual(["key", "stray"]);
  });

  test("a sweep counts what all services found", async () => {
    const { all, main, b } = trio();
    main.sweep = async () => 2;
    b.sweep = async () => 3;
    expect(await all.sweep({ before: new Date(), dryRun: true })).toBe(5);
  });

  test("URLs and direct uploads are the primary's, where it has them", async () => {
    const { all } = trio({
      ...memory(),
      public: true,
      async url(key) {
        return `${this.public}/${key}`;
      },
    });
    expect([await all.url("key"), all.public, all.signPut]).toEqual(["true/key", true, undefined]);
  });

  test("a mirror may be a member of another", async () => {
    const { outer, c } = bound({
      outer: mirror({ primary: "a", mirrors: ["inner"] }),
      inner: mirror({ primary: "b", mirrors: ["c"] }),
      ...{ a: memory(), b: memory(), c: memory() },
    });
    await outer.put("key", bytes);
    await outer.replicate("key", file);
    expect(await read(c)).toEqual(bytes);
  });

  test("mirrors that contain each other are refused", () => {
    const services = { x: mirror({ primary: "a", mirrors: ["y"] }), y: mirror({ primary: "x", mirrors: [] }) };
    expect(() => bound({ ...services, a: memory() })).toThrow("x → y → x");
  });

  test.each([{ primary: "a" }, { primary: "a", mirrors: ["a"] }, { primary: memory(), mirrors: [] }])(
    "the options %j are refused",
    (options) => {
      expect(() => mirror(options)).toThrow(expect.objectContaining({ code: "INVALID_CONFIG" }));
    },
  );
});
