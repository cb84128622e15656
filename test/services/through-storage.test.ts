import { randomBytes } from "node:crypto";
import { get as httpGet } from "node:http";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { parse } from "content-disposition";
import { fromBytes, fromStream } from "prisma-attached";
import { memory } from "prisma-attached/services/memory";
import { mirror } from "prisma-attached/services/mirror";
import { s3 } from "prisma-attached/services/s3";
import { describe, expect, onTestFinished, test } from "vitest";
import { createApp, imageFile, md5, NOTHING, shapeOf, textFile, textOf } from "../support/app.ts";
import { startFaultyProxy } from "../support/faulty-proxy.ts";
import { describeWith } from "../support/needs.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";

const patiently = { timeout: 30_000 };
const keysOf = async (service) => (await Readable.from(service.list()).toArray()).map(({ key }) => key).sort();
const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());

describeWith(strictS3, "a storage", () => {
  const server = useStrictS3();

  /** `amazon` is S3 behind a proxy that can break. `fromS3` and `toS3` mirror it with the disk. */
  async function start(service, { options = {}, config = {} } = {}) {
    const proxy = await startFaultyProxy(server.endpoint);
    onTestFinished(() => proxy.close());
    const prefix = randomBytes(4).toString("hex");
    const services = {
      amazon: s3({ ...server.options, endpoint: proxy.url, prefix, retries: 0, ...options }),
      fromS3: mirror({ primary: "amazon", mirrors: ["local"] }),
      toS3: mirror({ primary: "local", mirrors: ["amazon"] }),
    };
    const app = await createApp({ config: { service, services, ...config } });
    const userWith = (avatar) => app.prisma.user.create({ data: { name: "Ada", avatar } });
    return { ...app, proxy, userWith, amazon: services.amazon };
  }

  describe.each(["amazon", "fromS3", "toS3"])("on %s", (service) => {
    test.each([true, false])("a photo is attached, served, resized and purged (tracked: %s)", async (trackVariants) => {
      const app = await start(service, { config: { trackVariants } });
      const file = await imageFile();
      const user = await app.userWith(file);
      for (const mode of ["redirect", "proxy"]) {
        const url = await user.avatar.url({ mode });
        expect(await bytesOf(await app.get(url))).toEqual(await bytesOf(file));
        const ranged = await app.get(url, { headers: { range: "bytes=1-3" } });
        expect([ranged.status, await ranged.text()]).toEqual([206, "PNG"]);
        const thumbnail = await app.get(await user.avatar.url({ mode, variant: "thumb" }));
        expect(await shapeOf(thumbnail)).toEqual({ format: "png", width: 100, height: 75 });
      }
      await app.storage.drain();
      await expect.poll(() => keysOf(app.amazon), patiently).toHaveLength(2);
      const mirrored = service === "amazon" ? [] : await keysOf(app.amazon);
      await expect.poll(() => keysOf(app.services.local), patiently).toEqual(mirrored);

      await user.avatar.purge();
      await app.storage.drain();
      expect([await app.counts(), await keysOf(app.amazon)]).toEqual([NOTHING, []]);
    });

    test("a taken key is refused, and the other blob keeps its bytes", async () => {
      const app = await start(service);
      const upload = (body) => app.storage.upload(fromBytes(Buffer.from(body), { filename: "a.txt", key: "my/key" }));
      const results = await Promise.allSettled([upload("first"), upload("second")]);
      await expect(upload("third")).rejects.toMatchObject({ code: "KEY_TAKEN" });
      expect(results.flatMap(({ reason }) => reason?.code ?? [])).toEqual(["KEY_TAKEN"]);
      const winner = results.findIndex(({ value }) => value);
      expect(String(await results[winner].value.download())).toBe(["first", "second"][winner]);
    });
  });

  describe("on S3", () => {
    test("a small file costs one request, and its redirect none", async () => {
      const app = await start("amazon");
      const user = await app.userWith(textFile("small"));
      const redirect = await app.get(await user.avatar.url(), { redirect: "manual" });
      await app.storage.drain();
      expect([redirect.status, app.proxy.requests.map(({ method }) => method)]).toEqual([302, ["PUT"]]);
    });

    test.each([false, true])("a name with accents and two spaces downloads as it is (public: %s)", async (open) => {
      const app = await start("amazon", { options: { public: open } });
      const blob = await app.storage.upload(new File(["%PDF-1.4"], "Été  2024 (1).pdf"));
      const response = await fetch(await blob.serviceUrl());
      expect(await response.text()).toBe("%PDF-1.4");
      expect(parse(response.headers.get("content-disposition")).parameters.filename).toBe("Été  2024 (1).pdf");
    });

    test("a stream of unknown length is stored whole, with its size and checksum", async () => {
      const app = await start("amazon");
      const chunks = Array.from({ length: 9 }, () => randomBytes(1_000_003));
      const blob = await app.storage.upload(fromStream(Readable.from(chunks), { filename: "dump.bin" }));
      const checksum = md5(Buffer.concat(chunks));
      expect([blob.byteSize, blob.checksum, md5(await blob.download())]).toEqual([9_000_027, checksum, checksum]);
    });

    test("after 200 proxy downloads that the client aborts, no socket is left and the next is served", async () => {
      const app = await start("amazon");
      const bytes = randomBytes(50_000);
      const blob = await app.storage.upload(fromBytes(bytes, { filename: "film.bin" }));
      const url = new URL(blob.url({ mode: "proxy" }), app.origin);
      const abortOnAnswer = () =>
        new Promise((resolve, reject) =>
          httpGet(url, (answer) => resolve(answer.destroy().statusCode)).on("error", reject),
        );
      app.proxy.fail("stall-response");
      for (let round = 0; round < 10; round++) {
        expect(await Promise.all(Array.from({ length: 20 }, abortOnAnswer))).toEqual(Array(20).fill(200));
      }
      await expect.poll(app.proxy.openSockets, { timeout: 20_000 }).toBe(0);
      app.proxy.reset();
      expect(await bytesOf(await app.get(url))).toEqual(bytes);
    });

    test("a client that leaves before S3 has answered leaves no download behind", async () => {
      const app = await start("amazon");
      const blob = await app.storage.upload(fromBytes(randomBytes(50_000), { filename: "film.bin" }));
      const client = httpGet(new URL(blob.url({ mode: "proxy" }), app.origin)).on("error", () => {});
      const leave = () => Boolean(client.destroy());
      app.proxy.fail("stall-response", { when: leave });
      await expect.poll(() => app.proxy.requests.length, patiently).toBe(2);
      await expect.poll(app.proxy.unanswered, { timeout: 20_000 }).toBe(0);
    });

    test("a download that is cut fails, for a caller and for a browser", async () => {
      const app = await start("amazon");
      const blob = await app.storage.upload(fromBytes(randomBytes(300_000), { filename: "film.bin" }));
      app.proxy.fail("cut-response");
      await expect(blob.download()).rejects.toMatchObject({ code: "SERVICE_UNAVAILABLE" });
      await expect(app.get(blob.url({ mode: "proxy" })).then(bytesOf)).rejects.toThrow();
    });

    test("an upload that S3 fails names the service and leaves no row", async () => {
      const app = await start("amazon");
      app.proxy.fail("503");
      const failure = { code: "SERVICE_UNAVAILABLE", message: expect.stringContaining('"amazon"') };
      await expect(app.userWith(textFile("lost"))).rejects.toMatchObject(failure);
      expect([await app.counts(), await app.bare.user.count()]).toEqual([NOTHING, 0]);
    });
  });

  describe("on a mirror", () => {
    test("a mirror that is down fails neither an upload nor a purge, and a job catches it up", async () => {
      const app = await start("toS3");
      app.storage.on("jobFailure", () => app.proxy.reset());
      app.proxy.fail("503");
      const user = await app.userWith(fromBytes(Buffer.from("kept"), { filename: "a.txt", key: "my/key" }));
      await app.storage.drain();
      expect(await keysOf(app.amazon)).toEqual(["my/key"]);

      app.proxy.fail("503", { times: 2 });
      await user.avatar.purge();
      await app.storage.drain();
      expect([await app.counts(), await keysOf(app.amazon)]).toEqual([NOTHING, []]);
    });

    test("untracked variants are made while a mirror is down, and found while the primary is", async () => {
      const app = await start("toS3", { config: { trackVariants: false } });
      const user = await app.userWith(await imageFile());
      await app.storage.drain();
      app.proxy.fail("503");
      expect(await shapeOf(await app.get(await user.avatar.url({ variant: "thumb" })))).toMatchObject({ width: 100 });

      const other = await start("fromS3", { config: { trackVariants: false } });
      const avatar = await (await other.userWith(await imageFile())).avatar.get();
      await avatar.variant("thumb").processed();
      await other.storage.drain();
      other.proxy.fail("503");
      expect(await shapeOf(await other.get(avatar.variant("thumb").url({ mode: "proxy" })))).toMatchObject({
        width: 100,
      });
    });

    test("a mirror that is silent does not hold up an upload with a key of its own", async () => {
      const app = await start("toS3", { options: { timeout: 600 } });
      app.proxy.fail("hang", { times: 1 });
      const user = await app.userWith(fromBytes(Buffer.from("kept"), { filename: "a.txt", key: "my/key" }));
      expect(await textOf(user.avatar)).toBe("kept");
    });

    test.each(["503", "cut-response"])(
      "files and new variants are served despite a %s of the primary",
      async (fault) => {
        const app = await start("fromS3", { config: { urls: { mode: "proxy" } } });
        const file = await imageFile();
        const user = await app.userWith(file);
        await app.storage.drain();
        app.proxy.fail(fault, { when: ({ method }) => method === "GET" });
        expect(await bytesOf(await app.get(await user.avatar.url()))).toEqual(await bytesOf(file));
        await (await user.avatar.get()).variant("thumb").processed();
        app.proxy.reset();
        expect(await shapeOf(await app.get(await user.avatar.url({ variant: "thumb" })))).toMatchObject({ width: 100 });
      },
    );
  });
});

describe("a storage with a mirror", () => {
  test("a name that is no service is refused at the start", async () => {
    const services = { both: mirror({ primary: "local", mirrors: ["bakup"] }) };
    await expect(createApp({ config: { services } })).rejects.toThrow('The mirror "both" names "bakup"');
  });

  test("a late copy of a purged blob does not delete the next file under its key", async () => {
    const backup = memory();
    const services = { backup, both: mirror({ primary: "local", mirrors: ["backup"] }) };
    const app = await createApp({ config: { service: "both", services } });
    const upload = (body) => app.storage.upload(fromBytes(Buffer.from(body), { filename: "a.txt", key: "my/key" }));
    const { put } = backup;
    const held = new Promise((resolve) => {
      backup.put = (...parameters) => new Promise((resume) => resolve(() => resume(put(...parameters))));
    });
    const first = await upload("first");
    const resume = await held;
    backup.put = put;
    await first.purge();
    const second = await upload("second");
    await expect.poll(() => backup.stat("my/key"), patiently).not.toBeNull();
    resume();
    await app.storage.drain();
    expect(String(await second.download())).toBe("second");
    expect(await text(await backup.get("my/key"))).toBe("second");
  });
});
