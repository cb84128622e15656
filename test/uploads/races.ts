import { expect, test, vi } from "vitest";
import { textFile, textOf } from "../support/app.ts";
import { accepted, keysOf, UNBOUND } from "./clients.ts";

/** What rests on the database. `start({ beside })` gives a second process on the same database and files. */
export function testRaces(start) {
  test("a slow verification in another process cannot replace the file that a quick one made ready", async () => {
    const app = await start();
    const other = await start({ beside: app });
    const form = await accepted(app.params(UNBOUND, textFile("a")));
    await accepted(app.submit(form, textFile("first")));
    const [staged] = await keysOf(app.vault);
    const method = other.vault.link ? "link" : "copy";
    const original = other.vault[method];
    let user;
    vi.spyOn(other.vault, method).mockImplementationOnce(async (...args) => {
      user = await app.userWith(form.key);
      await app.vault.put(staged, Buffer.from("later"));
      return original(...args);
    });
    expect(String(await (await other.storage.findSigned(form.key)).download())).toBe("first");
    expect(await textOf(user.avatar)).toBe("first");
    expect(await keysOf(app.vault)).toEqual([staged, (await user.avatar.get()).key].sort());
  });

  test("completing many times at once, and again later, attaches once", async () => {
    const app = await start();
    const other = await start({ beside: app });
    const message = await app.prisma.message.create({ data: {} });
    const upload = await app.inParts(app.imagesUrl(message.id), textFile("once"));
    const parts = [await upload.send(1, "once")];
    await Promise.all([app, other, app, other].map(({ post }) => accepted(post(upload.at("/complete"), { parts }))));
    expect(await textOf(message.images)).toEqual(["once"]);
    expect(await keysOf(app.vault)).toHaveLength(1);

    await message.images.detach();
    await accepted(upload.complete(parts));
    expect(await app.bare.attachment.count()).toBe(0);
  });

  test("a rollback leaves the upload usable", async () => {
    const app = await start();
    const signedId = await app.clients.uppy(UNBOUND, textFile("kept"));
    const before = await keysOf(app.vault);
    const failing = app.prisma.$transaction(
      async (tx) => {
        await tx.user.create({ data: { avatar: signedId } });
        throw new Error("undo");
      },
      { timeout: 60_000 },
    );
    await expect(failing).rejects.toThrow("undo");
    expect(await keysOf(app.vault)).toEqual(before);
    const user = await app.prisma.$transaction((tx) => tx.user.create({ data: { avatar: signedId } }), {
      timeout: 60_000,
    });
    expect(await textOf(user.avatar)).toBe("kept");
    expect(await keysOf(app.vault)).toEqual([(await user.avatar.get()).key]);
  });
}
