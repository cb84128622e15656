import { randomBytes, randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { fromStream } from "prisma-attached";
import { expect, test } from "vitest";
import { createApp, imageFile, md5, shapeOf } from "./app.ts";
import { keysIn, MB } from "./service-faults.ts";

/** Changing the service is the only change that an application makes. `create(prefix)` makes an empty one. */
export function testInAnApplication(create) {
  test("an application attaches, serves, resizes and purges its files on it", async () => {
    const vault = create(randomUUID());
    const { prisma, storage, get } = await createApp({ config: { service: "vault", services: { vault } } });

    const user = await prisma.user.create({ data: { avatar: await imageFile() } });
    expect(await shapeOf(await get(await user.avatar.url({ variant: "thumb" })))).toMatchObject({ width: 100 });

    const bytes = randomBytes(2.5 * MB);
    const cover = fromStream(Readable.from([bytes]), { filename: "Été  2024 (1).bin" });
    const post = await prisma.post.create({ data: { cover } });
    expect(await post.cover.get()).toMatchObject({ byteSize: bytes.length, checksum: md5(bytes) });
    for (const mode of ["redirect", "proxy"]) {
      const response = await get(await post.cover.url({ mode }));
      expect(decodeURIComponent(response.headers.get("content-disposition"))).toMatch(/^attachment.*Été {2}2024 \(1\)/);
      expect(md5(Buffer.from(await response.arrayBuffer()))).toBe(md5(bytes));
    }

    await Promise.all([user.avatar.purge(), post.cover.purge()]);
    await storage.drain();
    expect(await keysIn(vault)).toEqual([]);
  });
}
