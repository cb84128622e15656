import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { attached, hasManyAttached, hasOneAttached, StorageError } from "prisma-attached";
import { memory } from "prisma-attached/services/memory";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { createApp, SECRET, textFile, textOf } from "../support/app.ts";

afterEach(() => vi.unstubAllEnvs());

function errorOf(work) {
  try {
    work();
  } catch (error) {
    expect(error).toBeInstanceOf(StorageError);
    return `${error.code}: ${error.message}`;
  }
}

test("standard decorators declare, and an instance that carries an id has working handles", async () => {
  class Owner {
    @hasOneAttached() avatar;
  }
  class User extends Owner {
    id;
    @hasManyAttached() photos;
  }
  const app = await createApp({ models: { User } });
  const row = await app.prisma.user.create({ data: { avatar: textFile("a") } });
  const user = Object.assign(new User(), row);
  await user.photos.attach(textFile("b"));
  expect([await textOf(user.avatar), await textOf(row.photos)]).toEqual(["a", ["b"]]);
  expect(JSON.parse(JSON.stringify(user))).toEqual(row);
  expect((await app.storage.serialize(user)).avatar.filename).toBe("a.txt");
  expect(errorOf(() => new User().avatar)).toMatch(/^RECORD_NOT_FOUND: User.avatar needs the record's id/);
  expect(errorOf(() => new Owner().avatar)).toMatch(/Pass the class to attached/);
});

test("legacy decorators do the same", async () => {
  class User {}
  hasOneAttached()(User.prototype, "avatar");
  const app = await createApp({ models: { User } });
  const row = await app.prisma.user.create({ data: { avatar: textFile("a") } });
  const user = Object.assign(new User(), row);
  expect(await textOf(user.avatar)).toBe("a");
  expect((await app.storage.serialize(user)).avatar.filename).toBe("a.txt");
});

test("a mistake in a declaration stops the start, and says what to do", async () => {
  const { bare } = await createApp();
  const start = (models, config) =>
    errorOf(() => bare.$extends(attached({ secret: SECRET, services: { local: memory() }, ...config }, models)));
  const avatar = (options) => start({ User: { avatar: hasOneAttached(options) } });
  expect(start({ Usr: { avatar: hasOneAttached() } })).toMatch(/no model "Usr".*User/);
  expect(start({ User: { name: hasOneAttached() } })).toMatch(/User.name clashes with a field/);
  expect(start({ User: { posts: hasOneAttached() } })).toMatch(/User.posts clashes/);
  expect(start({ User: { avatar: hasOneAttached } })).toMatch(/User.avatar is no declaration/);
  expect(start({ User: class {} })).toMatch(/User declares no attachment/);
  expect(start({ Order: { scan: hasOneAttached() } })).toMatch(/records: \{ Order: \{ primaryKey/);
  expect(start({}, { models: { Blob: "File" } })).toMatch(/^MISSING_TABLE.*prisma-attached init/);
  expect(start({}, { service: "amazon" })).toMatch(/^UNKNOWN_SERVICE.*"amazon".*local/);
  expect(start({}, { limits: { fileSize: "big" } })).toMatch(/^INVALID_CONFIG: limits.fileSize/);
  expect(start({}, { authorise: () => false })).toMatch(/no option authorise.*authorize/);
  expect(start({}, { urls: { expiresin: 60 } })).toMatch(/no option urls.expiresin.*expiresIn/);
  expect(avatar({ service: "amazon" })).toMatch(/^UNKNOWN_SERVICE: User.avatar/);
  expect(avatar({ dependent: "destroy" })).toMatch(/dependent is "destroy".*purgeLater/);
  expect(avatar({ validates: {} })).toMatch(/"validates"/);
  expect(avatar({ variants: { thumb: { resize: [1, 1] } } })).toMatch(/^INVALID_TRANSFORMATION: User.avatar.*resize/);
  expect(avatar({ variants: { a: { from: "b" }, b: { from: "a" } } })).toMatch(/a → b → a/);
});

test("the environment that NODE_ENV names is merged over the rest", async () => {
  vi.stubEnv("NODE_ENV", "staging");
  const staging = { service: "other", services: { other: memory() }, urls: { host: "https://cdn.example" } };
  const app = await createApp({
    config: { urls: { mode: "proxy" }, environments: { staging, production: { routes: false } } },
  });
  const blob = await app.storage.upload(textFile("a"));
  expect(blob.serviceName).toBe("other");
  expect(blob.url()).toMatch(/^https:\/\/cdn.example\/storage\/blobs\/proxy\//);
  expect((await app.storage.upload(blob, { service: "local" })).serviceName).toBe("local");
});

test("production does not start on a missing or short secret", async () => {
  const { bare } = await createApp();
  vi.stubEnv("NODE_ENV", "production");
  const start = (secret) => errorOf(() => bare.$extends(attached({ secret, services: { local: memory() } }, {})));
  for (const secret of [undefined, "", [undefined]]) expect(start(secret)).toMatch(/needs a secret.*openssl rand/);
  for (const secret of ["short", [SECRET, "short"]]) expect(start(secret)).toMatch(/too short/);
  expect(start([SECRET, undefined])).toBeUndefined();
});

test("in development a secret is made and kept, so URLs outlive a restart", async () => {
  const [previous, folder] = [process.cwd(), mkdtempSync(join(tmpdir(), "attached-secret-"))];
  process.chdir(folder);
  onTestFinished(() => {
    process.chdir(previous);
    rmSync(folder, { recursive: true });
  });
  const first = await createApp({ config: { secret: undefined } });
  const url = (await first.storage.upload(textFile("a"))).url();
  const second = await createApp({ beside: first, config: { secret: undefined } });
  expect(await (await second.get(url)).text()).toBe("a");
  expect(readFileSync(join(folder, ".prisma-attached/.gitignore"), "utf8")).toBe("*\n");
});
