import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { expect, test } from "vitest";
import { createApp, imageFile, onEachDatabase, textFile } from "../support/app.ts";
import { losing } from "./queues.ts";

const ingest = () => {};
const models = {
  User: {
    avatar: hasOneAttached({ ingest, variants: { thumb: { resizeToLimit: [9, 9], preprocessed: true } } }),
    banner: hasOneAttached(),
  },
  Post: { cover: hasOneAttached(), banner: hasOneAttached() },
  Message: { images: hasManyAttached({ ingest }) },
};

onEachDatabase("pending", (provider) => {
  async function filled() {
    const app = await createApp({ provider, models, config: { queue: losing() } });
    const { user, message, post } = app.prisma;
    await message.create({ data: { images: [textFile("1", "1"), textFile("2", "2")] } });
    await post.create({ data: { banner: textFile("p", "post banner") } });
    await user.create({ data: { avatar: await imageFile({ name: "3.png" }), banner: textFile("u", "user banner") } });
    await message.create({ data: { images: [textFile("4", "4")] } });
    await post.create({ data: { cover: textFile("c", "cover") } });
    const names = async (filter = undefined) => (await app.storage.pending(filter)).map((file) => file.filename);
    return { ...app, names };
  }

  test("lists what waits for ingestion, oldest first, by model and name", async () => {
    const { names, storage } = await filled();
    expect(await names()).toEqual(["1", "2", "3.png", "4"]);
    expect(await names({ model: "Message" })).toEqual(["1", "2", "4"]);
    expect(await names({ model: "user" })).toEqual(["3.png"]);
    expect(await names({ name: "avatar" })).toEqual(["3.png"]);
    const [first] = await storage.pending();
    expect(first).toMatchObject({ recordType: "Message", name: "images" });
    expect(String(await first.download())).toBe("1");
  });

  test("gives pages, whatever is imported between them", async () => {
    const { names, storage } = await filled();
    const page = await storage.pending({ take: 2 });
    expect(page.map((file) => file.filename)).toEqual(["1", "2"]);
    await page[0].markImported();
    expect(await names({ take: 1, after: page[1] })).toEqual(["3.png"]);
    expect(await names({ after: page[1].id })).toEqual(["3.png", "4"]);
    expect(await names()).toEqual(["2", "3.png", "4"]);
  });

  test("for declarations without ingest, lists what was never marked imported", async () => {
    const { names, storage } = await filled();
    expect(await names({ model: "User", name: "banner" })).toEqual(["user banner"]);
    expect(await names({ name: "banner" })).toEqual(["post banner", "user banner"]);
    const [banner] = await storage.pending({ model: "Post", take: 1 });
    await banner.markImported();
    await banner.markImported();
    expect(await names({ model: "Post" })).toEqual(["cover"]);
  });

  test("markImported rolls back with its transaction", async () => {
    const { names, storage, prisma } = await filled();
    const undone = prisma.$transaction(async () => {
      for (const attachment of await storage.pending()) await attachment.markImported();
      expect(await names()).toEqual([]);
      throw new Error("undo");
    });
    await expect(undone).rejects.toThrow("undo");
    expect(await names()).toHaveLength(4);
  });
});

test("an attachment that is marked imported by hand is not ingested", async () => {
  const seen = [];
  const own = { Message: { images: hasManyAttached({ ingest: (file) => void seen.push(file.filename) }) } };
  const web = await createApp({ models: own, config: { queue: losing() } });
  const message = await web.prisma.message.create({ data: { images: [textFile("a"), textFile("b")] } });
  await (await message.images.all())[0].markImported();
  const { storage } = await createApp({ models: own, beside: web });
  await storage.work();
  await storage.drain();
  expect(seen).toEqual(["b.txt"]);
});

test.each([
  [{ model: "Nobody" }, "UNKNOWN_ATTACHMENT"],
  [{ model: "User", name: "images" }, "UNKNOWN_ATTACHMENT"],
  [{ name: "' OR 1=1" }, "UNKNOWN_ATTACHMENT"],
  [{ take: "5" }, "INVALID_ARGUMENT"],
  [{ after: 7 }, "INVALID_ARGUMENT"],
  [{ limit: 5 }, "INVALID_ARGUMENT"],
  ["User", "INVALID_ARGUMENT"],
])("pending(%j) is refused", async (filter, code) => {
  const { storage } = await createApp({ models });
  await expect(storage.pending(filter)).rejects.toMatchObject({ code });
});
