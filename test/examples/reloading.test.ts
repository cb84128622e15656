import Fastify from "fastify";
import { hasOneAttached, ValidationError } from "prisma-attached";
import { beforeAll, expect, test, vi } from "vitest";
import { createApp, imageFile, SECRET, shapeOf, textFile, textOf } from "../support/app.ts";

// After a reload the kept client is of the first copy of the library, and all else of the second.
let second;
beforeAll(async () => {
  vi.resetModules();
  const entries = [
    import("prisma-attached"),
    import("prisma-attached/fastify"),
    import("prisma-attached/services/memory"),
  ];
  second = Object.assign({}, ...(await Promise.all(entries)));
  expect(second.ValidationError).not.toBe(ValidationError);
});

test("a kept client takes the other copy's sources, and its errors are of the other copy's classes", async () => {
  const { prisma } = await createApp({
    models: { User: { avatar: hasOneAttached({ validate: { size: { max: 5 } } }) } },
  });
  const user = await prisma.user.create({ data: { avatar: second.fromBytes("short", { filename: "a.txt" }) } });
  expect(await textOf(user.avatar)).toBe("short");
  const invalid = await user.avatar.attach(second.fromBytes("too long")).catch((error) => error);
  expect([invalid instanceof second.ValidationError, invalid instanceof second.StorageError]).toEqual([true, true]);
  const missing = await user.avatar.attach(second.fromPath("/no/such/file")).catch((error) => error);
  expect([missing.code, missing instanceof ValidationError]).toEqual(["SOURCE_FAILED", false]);
});

test("the other copy's decorators, services and Fastify plugin work", async () => {
  class User {}
  second.hasOneAttached({ variants: { thumb: { resizeToLimit: [100, 100] } } })(User.prototype, "avatar");
  const { prisma, storage } = await createApp({ models: { User }, config: { services: { local: second.memory() } } });
  const { id } = await prisma.user.create({ data: { avatar: await imageFile() } });
  const url = await Object.assign(new User(), { id }).avatar.url({ variant: "thumb", mode: "proxy" });
  const answer = await Fastify().register(second.fastifyStorage, { storage }).inject(url);
  expect(await shapeOf(answer.rawPayload)).toMatchObject({ width: 100, height: 75 });
});

test("a client of each copy serves and attaches the other's blobs, also on one base client", async () => {
  const app = await createApp();
  const config = { secret: SECRET, services: app.services };
  const reloaded = app.bare.$extends(second.attached(config, { User: { avatar: hasOneAttached() } }));
  const blob = await app.storage.upload(textFile("kept"));
  const user = await reloaded.user.create({ data: { avatar: blob } });
  expect(await (await app.get(await user.avatar.url())).text()).toBe("kept");
  expect(await (await app.storage.respond(new Request("http://localhost/"), user.avatar)).text()).toBe("kept");
  expect(await app.storage.serialize(user)).toMatchObject({ avatar: { filename: "kept.txt" } });
  await reloaded.$storage.close();
});
