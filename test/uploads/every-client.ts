import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { imageFile, md5 } from "../support/app.ts";
import { accepted, bytesOf, CLIENTS, keysOf, MB, UNBOUND } from "./clients.ts";

/** What every service and database must do. `start` gives an `uploadApp`. */
export function testEveryClient(start) {
  test("every client's file is attached by its signed id, or on completion, and comes back identical", async () => {
    const app = await start();
    const message = await app.prisma.message.create({ data: {} });
    const file = await imageFile({ name: "Été <img src=x>.png" });
    const bytes = await bytesOf(file);
    for (const client of CLIENTS) {
      await message.images.attach(await app.clients[client](UNBOUND, file));
      await app.clients[client](app.imagesUrl(message.id), file);
    }
    await app.storage.drain();

    const images = await (await app.prisma.message.findFirst()).images.all();
    expect(images).toHaveLength(2 * CLIENTS.length);
    for (const image of images) {
      expect(image).toMatchObject({ filename: file.name, contentType: "image/png", byteSize: file.size });
      expect([image.checksum, image.metadata.width]).toEqual([md5(bytes), 400]);
      expect(await bytesOf(await app.get(image.url()))).toEqual(bytes);
    }
    expect(await keysOf(app.vault)).toEqual(images.map(({ key }) => key).sort());
  });

  test("an upload in parts is listed, resumed and joined in order", async () => {
    const app = await start();
    const bytes = randomBytes(5 * MB + 100);
    const announced = { byte_size: bytes.length, checksum: md5(bytes) };
    const upload = await app.inParts(UNBOUND, { name: "large.bin", type: "" }, announced);
    await upload.send(2, randomBytes(100));
    const last = await upload.send(2, bytes.subarray(5 * MB));
    expect(await accepted(upload.list())).toEqual([{ ...last, Size: 100 }]);

    const first = await upload.send(1, bytes.subarray(0, 5 * MB));
    const { key, location } = await accepted(
      upload.complete([last, { ...first, ETag: first.ETag.replaceAll('"', "") }]),
    );
    expect(md5(await bytesOf(await app.get(location)))).toBe(md5(bytes));
    expect(await keysOf(app.vault)).toEqual([(await app.storage.findSigned(key)).key]);
  });
}
