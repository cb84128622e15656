import { randomBytes, randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { inspect } from "node:util";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { startFaultyProxy } from "./faulty-proxy.ts";

export const MB = 2 ** 20;
export const patiently = { timeout: 20_000 };

/** The service under the name that `expectFailure` looks for. */
export function named(service) {
  service.bind({ name: "vault" });
  return service;
}

export async function keysIn(service, prefix?) {
  return (await Readable.from(service.list(prefix)).toArray()).map(({ key }) => key).sort();
}

/** The promise rejects with a typed error that names the service, keeps its cause and shows none of the secrets. */
export async function expectFailure(promise, code, secrets: string[] = []) {
  const error = await promise.then(
    () => expect.unreachable("The call did not fail"),
    (thrown) => thrown,
  );
  expect(error).toMatchObject({ name: "StorageError", code, message: expect.stringContaining('"vault"') });
  expect(error.cause).toBeInstanceOf(Error);
  const printed = inspect(error, { depth: null, showHidden: true, maxStringLength: null });
  for (const secret of secrets) expect(printed).not.toContain(secret);
  return error;
}

/** Every operation of the service fails in this way. */
export async function expectAllToFail(service, code, secrets) {
  const operations = [
    () => service.put("file", Buffer.from("x")),
    () => service.put("file", Readable.from([Buffer.alloc(3 * MB)])),
    () => service.get("file"),
    () => service.stat("file"),
    () => service.delete("file"),
    () => keysIn(service),
    ...(service.copy ? [() => service.copy("file", "copy")] : []),
  ];
  await Promise.all(operations.map((operation) => expectFailure(operation(), code, secrets)));
}

/**
 * What a service that speaks HTTP does behind a proxy that breaks connections. `create(url, options)` makes one that
 * reaches its server at `url` with parts of 1 MB; `isPart` picks the requests that carry a part.
 */
export function describeFaults({ target, create, secrets, wrongCredentials, missingBucket, isPart }) {
  describe("with faults", () => {
    let proxy;
    beforeEach(async () => {
      proxy = await startFaultyProxy(target());
    });
    afterEach(() => proxy.close());

    const make = (options = {}) => named(create(proxy.url, { prefix: randomUUID(), ...options }));
    /** One that has signed in and holds `file`. `options` may be too tight for that on a busy machine, so it insists. */
    async function holding(bytes, options = {}) {
      const service = make(options);
      await expect.poll(() => service.put("file", bytes).then(() => service.stat("none")), patiently).toBe(null);
      proxy.reset();
      return service;
    }

    test("wrong credentials are SERVICE_DENIED", async () => {
      const { options, secret } = wrongCredentials();
      await expectAllToFail(make(options), "SERVICE_DENIED", [secret]);
    });

    test("a missing bucket is SERVICE_MISCONFIGURED, never a missing file", () =>
      expectAllToFail(make(missingBucket), "SERVICE_MISCONFIGURED", secrets()));

    test.each(["503", "reset", "hang"])("a lasting %s is SERVICE_UNAVAILABLE", async (fault) => {
      const service = await holding(Buffer.from("x"), { retries: 0, timeout: fault === "hang" ? 0.5 : 30 });
      proxy.fail(fault);
      await expectAllToFail(service, "SERVICE_UNAVAILABLE", secrets());
      await expect.poll(proxy.unanswered, patiently).toBe(0);
    });

    test("a service that could not be reached at first works once it can", async () => {
      const service = make({ retries: 0 });
      proxy.fail("503");
      await expectFailure(service.stat("file"), "SERVICE_UNAVAILABLE", secrets());
      proxy.reset();
      expect(await service.stat("file")).toBe(null);
    });

    test("a request is sent again as often as retries says", async () => {
      const service = await holding(Buffer.from("x"), { retries: 1 });
      proxy.fail("503");
      await expectFailure(service.stat("file"), "SERVICE_UNAVAILABLE");
      expect(proxy.requests).toHaveLength(2);
    });

    test.each(["503", "cut-request", "lose-response"])("a passing %s does not fail an upload", async (fault) => {
      const service = await holding(Buffer.from("x"));
      const large = randomBytes(2.5 * MB);
      proxy.fail(fault, { times: 1 });
      await service.put("small", Buffer.from("small"));
      proxy.fail(fault, { times: 2, when: isPart });
      await service.put("large", Readable.from([large]));
      expect(await text(await service.get("small"))).toBe("small");
      expect((await buffer(await service.get("large"))).equals(large)).toBe(true);
    });

    test("an exclusive write whose answer was lost does not take its own file for another's", async () => {
      const service = await holding(Buffer.from("x"));
      proxy.fail("lose-response", { times: 1, when: ({ method }) => method === "PUT" || method === "POST" });
      await service.put("mine", Buffer.from("mine"), { exclusive: true });
      proxy.fail("503", { times: 1 });
      await expect(service.put("mine", Buffer.from("mine"), { exclusive: true })).rejects.toMatchObject({
        code: "KEY_TAKEN",
      });
    });

    test("an upload whose parts are cut fails and leaves the old file", async () => {
      const service = await holding(Buffer.from("old"), { retries: 0 });
      proxy.fail("cut-request", { when: isPart });
      await expectFailure(service.put("file", Readable.from([randomBytes(3 * MB)])), "SERVICE_UNAVAILABLE", secrets());
      expect(await text(await service.get("file"))).toBe("old");
    });

    test.each(["cut-response", "stall-response"])(
      "a download with a %s is an error, never a short file",
      async (fault) => {
        const service = await holding(randomBytes(500_000), { timeout: fault === "stall-response" ? 1 : 30 });
        proxy.fail(fault);
        await expectFailure(service.get("file").then(buffer), "SERVICE_UNAVAILABLE", secrets());
      },
    );

    test("downloads that are given up free their connections and cut no other", async () => {
      const bytes = randomBytes(900_000);
      const service = await holding(bytes);
      const kept = await service.get("file");
      proxy.fail("stall-response");
      for (const stream of await Promise.all(Array.from({ length: 20 }, () => service.get("file")))) stream.destroy();
      expect((await buffer(kept)).equals(bytes)).toBe(true);
      await expect.poll(proxy.unanswered, patiently).toBe(0);
    });

    test("a small file costs one request, and a URL none", async () => {
      const service = await holding(Buffer.from("x"));
      await service.put("small", randomBytes(MB), { byteSize: MB });
      await service.url("small", { expiresIn: 60 });
      await service.signPut("new", { expiresIn: 60, contentType: "text/plain", byteSize: 1, checksum: "AAAA" });
      expect(proxy.requests).toHaveLength(1);
    });
  });
}
