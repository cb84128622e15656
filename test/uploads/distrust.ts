import { randomBytes } from "node:crypto";
import { expect, test, vi } from "vitest";
import { imageFile, md5, textFile, textOf } from "../support/app.ts";
import { accepted, bytesOf, CLIENTS, keysOf, MB, refusal, UNBOUND } from "./clients.ts";

const disguised = new File(["<!doctype html><script>alert(1)</script>"], "me.png", { type: "image/png" });

/** What holds whether the service or the `files` route takes the bytes. `start(options)` gives an `uploadApp`. */
export function testDistrust(start) {
  async function expectNothing(app) {
    expect([await app.bare.blob.count(), await keysOf(app.vault)]).toEqual([0, []]);
    for await (const { key } of app.vault.multipart?.listUnfinished() ?? []) expect.unreachable(key);
  }

  test("a signed id whose upload never finished attaches nothing, and works once it has", async () => {
    const app = await start();
    const file = textFile("late");
    const blob = await accepted(app.announce(UNBOUND, file, { completes: true }));
    const form = await accepted(app.params(UNBOUND, file));
    const upload = await app.inParts(UNBOUND, file);
    await upload.send(1, file);
    for (const signedId of [blob.signed_id, form.signed_id, upload.key]) {
      await expect(app.userWith(signedId)).rejects.toMatchObject({ code: "UPLOAD_INCOMPLETE" });
      expect(await app.storage.findSigned(signedId)).toBeNull();
    }
    expect((await app.get(form.location)).status).toBe(404);
    expect(await refusal(app.post(blob.direct_upload.complete_url))).toEqual([
      422,
      expect.stringMatching(/not finished/),
    ]);
    expect(await app.bare.user.count()).toBe(0);

    await accepted(app.put(blob, file));
    expect(await (await app.userWith(blob.signed_id)).avatar.get()).toMatchObject({ key: blob.key, byteSize: 4 });
    await accepted(app.submit(form, file));
    expect(await (await app.get(form.location)).text()).toBe("late");
  });

  test("other bytes than the announced ones are refused", async () => {
    const app = await start();
    const blob = await accepted(app.announce(UNBOUND, textFile("right")));
    for (const body of ["wrong", "right and more", "rig"]) expect((await app.put(blob, body)).ok).toBe(false);
    const form = await accepted(app.post(`${UNBOUND}/upload_requests`, { filename: "a.txt", file_size: 5 }));
    for (const text of ["right and more", "rig"]) expect((await app.submit(form, textFile(text))).ok).toBe(false);
    for (const changed of [{ key: "mine" }, { "Content-Type": "text/html" }]) {
      const response = await app.submit({ ...form, fields: { ...form.fields, ...changed } }, textFile("right"));
      expect(response.status).toBe(403);
    }
    expect(await keysOf(app.vault)).toEqual([]);
  });

  test("parts that are not the announced file are refused, and nothing stays", async () => {
    const app = await start();
    const upload = await app.inParts(UNBOUND, textFile("a"), { byte_size: 5, checksum: md5("right") });
    const parts = [await upload.send(1, "wrong")];
    expect(await refusal(upload.complete(parts))).toEqual([422, expect.stringMatching(/checksum/)]);
    await expectNothing(app);
  });

  test("a list of parts that is wrong or short is refused, and the upload goes on", async () => {
    const app = await start();
    const upload = await app.inParts(UNBOUND, textFile("a"), { byte_size: 5 * MB + 3 });
    const [first, last] = [await upload.send(1, randomBytes(5 * MB)), await upload.send(2, "end")];
    const wrong = [[], [first], [last], [first, first], [first, { ...last, ETag: "other" }], [first, 2], "all", null];
    for (const parts of wrong) expect((await upload.complete(parts)).status).toBe(400);
    for (const number of [0, 10_001, -1, 1.5, "x"]) expect((await app.get(upload.at(`/${number}`))).status).toBe(400);
    await accepted(upload.complete([first, last]));
  });

  test("a page that calls itself an image is stored and served as what it is", async () => {
    const app = await start();
    for (const client of CLIENTS) {
      const blob = await app.storage.findSigned(await app.clients[client](UNBOUND, disguised));
      expect(blob.contentType).toBe("text/html");
      expect((await app.get(blob.url())).headers.get("content-disposition")).toMatch(/^attachment/);
    }
    expect(await keysOf(app.vault)).toHaveLength(CLIENTS.length);
  });

  test.each([
    ["the declaration", { avatar: { validate: { contentType: "image/*" } } }],
    ["contentTypes", { directUploads: { contentTypes: ["image/*"] } }],
  ])("the real type is held to %s, and a refused file leaves nothing", async (_, options) => {
    const app = await start(options);
    for (const client of ["rails", "api", "uppy"]) {
      await expect(app.userWith(await app.clients[client](app.avatarUrl(), disguised))).rejects.toMatchObject({
        issues: [{ attachment: "avatar", code: "contentType" }],
      });
    }
    const { id } = await app.prisma.user.create({ data: {} });
    for (const client of CLIENTS)
      await expect(app.clients[client](app.avatarUrl(id), disguised)).rejects.toThrow(/^415/);
    await expectNothing(app);
  });

  test("rules about the contents run before a bound upload is served", async () => {
    const app = await start({ avatar: { validate: { width: { max: 100 } } } });
    const file = await imageFile();
    const form = await accepted(app.params(app.avatarUrl(), file));
    await accepted(app.submit(form, file));
    expect((await app.get(form.location)).status).toBe(404);
    await expect(app.clients.multipart(app.avatarUrl(), file)).rejects.toThrow(/^422 .*400 pixels wide/);
    await expectNothing(app);
  });

  test("an upload of unknown size stops at the limit", async () => {
    const app = await start({ avatar: { validate: { size: { max: "1 KB" } } } });
    const large = new File([randomBytes(1025)], "large.bin");
    expect((await app.submit(await accepted(app.params(app.avatarUrl(), large)), large)).ok).toBe(false);
    await expect(app.clients.multipart(app.avatarUrl(), large)).rejects.toThrow(/^413 .*smaller than 1 KB/);
    expect(await keysOf(app.vault)).toEqual([]);
    const upload = await app.inParts(app.avatarUrl(), large);
    expect((await app.get(upload.at("/2000"))).status).toBe(413);
  });

  test("URLs that are still valid cannot change an attached file", async () => {
    const app = await start();
    const file = textFile("first");
    const blob = await accepted(app.announce(UNBOUND, file));
    const form = await accepted(app.params(UNBOUND, file));
    const upload = await app.inParts(UNBOUND, file);
    const partUrl = await upload.sign(1);
    await Promise.all([accepted(app.put(blob, file)), accepted(app.submit(form, file))]);
    await accepted(upload.complete([await upload.send(1, file)]));
    const message = await app.prisma.message.create({ data: { images: [blob.signed_id, form.key, upload.key] } });

    await app.put(blob, "later");
    await accepted(app.put(blob, file));
    await app.submit(form, textFile("later"));
    expect((await fetch(partUrl, { method: "PUT", body: "later" })).ok).toBe(false);
    for (const answer of [upload.abort(), upload.list(), app.get(upload.at("/1"))])
      expect((await answer).ok).toBe(false);
    expect(await textOf(message.images)).toEqual(["first", "first", "first"]);
    await message.images.purge();
    await expectNothing(app);
  });

  test("a file that is swapped while it is being verified is judged as it was copied", async () => {
    const app = await start({ avatar: { validate: { contentType: "image/*" } } });
    const image = await imageFile();
    const form = await accepted(app.params(app.avatarUrl(), image));
    await accepted(app.submit(form, image));
    const method = app.vault.link ? "link" : "copy";
    const original = app.vault[method];
    vi.spyOn(app.vault, method).mockImplementationOnce(async (...args) => {
      await accepted(app.submit(form, new File([(await disguised.text()).padEnd(image.size)], "me.png")));
      return original(...args);
    });
    await expect(app.userWith(form.key)).rejects.toMatchObject({ code: "UPLOAD_INCOMPLETE" });
    await expect(app.userWith(form.key)).rejects.toMatchObject({ code: "VALIDATION_FAILED" });
    await expectNothing(app);
  });

  test("aborting or purging an unfinished upload removes its files and parts", async () => {
    const app = await start();
    const [aborted, abandoned] = [await app.inParts(UNBOUND, textFile("a")), await app.inParts(UNBOUND, textFile("b"))];
    const partUrl = await aborted.sign(2);
    await Promise.all([aborted.send(1, "a"), abandoned.send(1, "b")]);
    for (const client of ["rails", "uppy"]) await app.clients[client](UNBOUND, textFile("c"));
    expect(await accepted(aborted.abort())).toEqual({});
    expect([(await aborted.list()).status, (await fetch(partUrl, { method: "PUT", body: "a" })).status]).toEqual([
      404, 404,
    ]);
    expect(await app.storage.purgeUnattached({ olderThan: 0 })).toBe(3);
    await expectNothing(app);
  });

  test("an empty file arrives by every client", async () => {
    const app = await start();
    for (const client of CLIENTS) {
      const blob = await app.storage.findSigned(await app.clients[client](UNBOUND, textFile("", "empty.txt")));
      expect(await bytesOf(await app.get(blob.url()))).toHaveLength(0);
    }
  });
}
