import { hasManyAttached } from "prisma-attached";
import { afterEach, expect, test, vi } from "vitest";
import { createApp, NOTHING, onEachDatabase, textFile, textOf } from "../support/app.ts";

const files = (...texts) => texts.map((text) => textFile(text));

afterEach(() => vi.useRealTimers());

onEachDatabase("a has-many", (provider) => {
  async function start(options) {
    const app = await createApp({ provider, ...options });
    const message = await app.prisma.message.create({ data: { images: files("a", "b", "c") } });
    const update = async (images) =>
      textOf((await app.prisma.message.update({ where: { id: message.id }, data: { images } })).images);
    const [a, b, c] = await message.images.all();
    return { app, message, update, a, b, c };
  }

  test("attach adds at the end, in the order given", async () => {
    const { message } = await start();
    await message.images.attach(...files("d", "e", "f", "g", "h", "i"));
    expect((await textOf(message.images)).join("")).toBe("abcdefghi");
    expect(await message.images.count()).toBe(9);
    expect((await message.images.all()).map((image) => image.position)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8]);
  });

  test("set orders, keeps what is listed as the same attachment, and purges the rest", async () => {
    const { app, message, a, c } = await start();
    await message.images.set([c, textFile("d"), a.signedId]);
    expect(await textOf(message.images)).toEqual(["c", "d", "a"]);
    expect(await message.images.all()).toMatchObject([{ id: c.id }, {}, { id: a.id }]);
    await app.expectTidy();
  });

  test("a list in data replaces, blanks alone change nothing, and an empty list removes all", async () => {
    const { app, update, a, b } = await start();
    expect(await update(["", new File([], "")])).toEqual(["a", "b", "c"]);
    expect(await update([b.signedId, "", a.signedId, b.signedId, textFile("d")])).toEqual(["b", "a", "d"]);
    expect(await update(textFile("e"))).toEqual(["b", "a", "d", "e"]);
    expect(await update([])).toEqual([]);
    await app.storage.drain();
    expect(await app.counts()).toEqual(NOTHING);
  });

  test("add and remove edit, by attachment, blob, id or signed id", async () => {
    const { app, update, a, b, c } = await start();
    expect(await update({ add: files("d"), remove: [a] })).toEqual(["b", "c", "d"]);
    expect(await update({ remove: [b.signedId, c.id] })).toEqual(["d"]);
    expect(await update({ add: textFile("e"), remove: c.blob })).toEqual(["d", "e"]);
    await app.expectTidy();
  });

  test("one file or all of them are detached or purged", async () => {
    const { app, message, a, b } = await start();
    await message.images.detach(a);
    await message.images.purge(b.id);
    expect(await textOf(message.images)).toEqual(["c"]);
    await message.images.purgeLater();
    await app.storage.drain();
    expect(await message.images.isAttached()).toBe(false);
    expect(await app.bare.blob.findMany()).toMatchObject([{ id: a.blob.id }]);
  });

  test("a file that was looked for and not found does not mean all files", async () => {
    const { message } = await start();
    await expect(message.images.purge(undefined)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
    expect(await message.images.count()).toBe(3);
  });

  test("another record's attachment cannot be removed through this one", async () => {
    const { app, message, a } = await start();
    const other = await app.prisma.message.create({ data: { images: files("x") } });
    await other.images.purge(a.id);
    expect(await textOf(other.images)).toEqual(["x"]);
    expect(await textOf((await app.prisma.message.findUnique({ where: { id: message.id } })).images)).toEqual([
      "a",
      "b",
      "c",
    ]);
  });

  test("an expired signed id keeps its file in place, and attaches it nowhere else", async () => {
    const { app, update, a, b } = await start({ config: { signedIdExpiresIn: 60 } });
    const ids = [b.signedId, a.signedId];
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 62_000 });
    expect(await update(ids)).toEqual(["b", "a"]);
    expect(await app.storage.findSigned(ids[0])).toBeNull();
    const elsewhere = app.prisma.message.create({ data: { images: ids } });
    await expect(elsewhere).rejects.toMatchObject({
      code: "INVALID_SIGNED_ID",
      message: expect.stringContaining("expired"),
    });
  });

  test("where one file of a list fails, none is attached and none is left", async () => {
    const { app, message } = await start();
    await expect(message.images.attach(...files("d", "e"), "nonsense")).rejects.toMatchObject({
      code: "INVALID_SIGNED_ID",
    });
    expect(await textOf(message.images)).toEqual(["a", "b", "c"]);
    await app.expectTidy();
  });

  test("with dependent: detach, what a list replaces is kept", async () => {
    const { app, update, a } = await start({
      models: { Message: { images: hasManyAttached({ dependent: "detach" }) } },
    });
    await update([]);
    await app.storage.drain();
    expect(String(await a.download())).toBe("a");
  });
});
