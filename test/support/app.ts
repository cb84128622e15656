import { createHash } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { attached, hasManyAttached, hasOneAttached } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";
import { afterAll, expect, inject, onTestFinished } from "vitest";
import { connect, createDatabase, emptyTables } from "./databases.ts";
import { describeWith } from "./needs.ts";

const servers = inject("servers");

export const SECRET = "a secret for tests, which is long enough";
export const redisUrl = servers.redisUrl;

export const needs = {
  sqlite: { met: true },
  postgresql: {
    met: servers.postgresql,
    remedy: "POSTGRES_URL=postgresql://user:password@127.0.0.1/postgres npm test",
  },
  mysql: { met: servers.mysql, remedy: "MARIADB_URL=mariadb://user:password@127.0.0.1/mysql npm test" },
  redis: { met: Boolean(redisUrl), remedy: "REDIS_URL=redis://127.0.0.1:6379 npm test" },
};

/** The same suite on SQLite, PostgreSQL and MariaDB. `body` gets the provider. */
export function onEachDatabase(name, body) {
  for (const provider of ["sqlite", "postgresql", "mysql"]) {
    describeWith(needs[provider], `${name} on ${provider}`, () => body(provider));
  }
}

async function openClient(database, options) {
  const bare = await connect(database, { log: [{ emit: "event", level: "query" }], ...options });
  const queries = [];
  bare.$on("query", ({ query }) => queries.push(query));
  return { bare, queries };
}

// A file's tests take turns with the same databases and clients, since each new client compiles Prisma's engine.
const idle = [];
const discard = ({ bare, database }) => bare.$disconnect().finally(database.drop);
afterAll(() => Promise.all(idle.splice(0).map(discard)));

async function borrow(provider, cleanUp) {
  const index = idle.findIndex(({ database }) => database.provider === provider);
  const database = index === -1 && (await createDatabase(provider));
  const lent = database ? { database, ...(await openClient(database)) } : idle.splice(index, 1)[0];
  lent.queries.length = 0;
  cleanUp(() =>
    emptyTables(lent.bare).then(
      () => void idle.push(lent),
      () => discard(lent),
    ),
  );
  return lent;
}

export const defaultModels = () => ({
  User: { avatar: hasOneAttached({ variants: { thumb: { resizeToLimit: [100, 100] } } }) },
  Post: { cover: hasOneAttached() },
  Message: { images: hasManyAttached({ variants: { thumb: { resizeToLimit: [100, 100] } } }) },
});

/**
 * An application on the models of test/fixtures/records.prisma, with a Disk service named `local` and a server on
 * loopback. It ends with the test. `beside` makes it a second process's worth of state on another app's database
 * and folder; `before` extends the client before this library does.
 */
export async function createApp({
  provider = "sqlite",
  config = {},
  models = defaultModels(),
  beside = undefined,
  database: given = beside?.database,
  clientOptions = undefined,
  before = (client) => client,
  cleanUp = onTestFinished,
} = {}) {
  const lent = given ? undefined : await borrow(provider, cleanUp);
  const database = given ?? lent.database;
  const folder = beside?.folder ?? mkdtempSync(join(tmpdir(), "attached-app-"));
  if (!beside) cleanUp(() => rmSync(folder, { recursive: true, force: true }));
  const root = join(folder, "storage");
  const { bare, queries } = lent && !clientOptions ? lent : await openClient(database, clientOptions);
  if (bare !== lent?.bare) cleanUp(() => bare.$disconnect());

  const logs = [];
  const log = (level) => (fields, message) => logs.push({ level, message, ...fields });
  const logger = { debug: log("debug"), info: log("info"), warn: log("warn"), error: log("error") };
  const services = { local: disk({ root }), ...config.services };
  const prisma = before(bare).$extends(
    attached({ secret: SECRET, service: "local", logger, ...config, services }, models),
  );
  const storage = prisma.$storage;

  const server = createServer(storage.middleware).listen(0, "127.0.0.1");
  await once(server, "listening");
  cleanUp(async () => {
    server.close().closeAllConnections();
    await storage.close();
  });
  const origin = `http://127.0.0.1:${server.address().port}`;
  const files = (under = root) =>
    (existsSync(under) ? readdirSync(under, { recursive: true, withFileTypes: true }) : [])
      .filter((entry) => entry.isFile())
      .map((entry) => relative(under, join(entry.parentPath, entry.name)))
      .sort();

  return {
    ...{ prisma, storage, bare, database, folder, root, services, server, origin, logs, queries, files },
    /** `fetch` for a path on this app's server. */
    get: (url, init = undefined) => fetch(new URL(url, origin), init),
    counts: async () => ({
      blobs: await bare.blob.count(),
      attachments: await bare.attachment.count(),
      variants: await bare.variantRecord.count(),
      files: files().length,
    }),
    /** The statements that `work` causes. */
    async queriesOf(work) {
      const start = queries.length;
      await work();
      return queries.slice(start);
    },
    /** Once the jobs are done, each row has its file, each file its row, and no blob is left that nothing holds. */
    async expectTidy() {
      await storage.drain();
      const blobs = await bare.blob.findMany({ include: { attachments: true, variantOf: true } });
      expect(files()).toEqual(blobs.map(({ key }) => join(key.slice(0, 2), key.slice(2, 4), key)).sort());
      expect(blobs.filter((blob) => blob.attachments.length === 0 && !blob.variantOf)).toEqual([]);
    },
  };
}

export const NOTHING = { blobs: 0, attachments: 0, variants: 0, files: 0 };

export const md5 = (bytes) => createHash("md5").update(bytes).digest("base64");

export const textFile = (text, name = `${text}.txt`) => new File([text], name, { type: "text/plain" });

/** A `File` with an image of one colour. */
export async function imageFile({
  width = 400,
  height = 300,
  format = "png",
  name = `image.${format}`,
  color = "red",
} = {}) {
  const { default: sharp } = await import("sharp");
  const image = sharp({ create: { width, height, channels: 3, background: color } });
  return new File([await image.toFormat(format).toBuffer()], name, { type: `image/${format}` });
}

/** `{ format, width, height }` of an image in a Buffer or a Response. */
export async function shapeOf(image) {
  const { default: sharp } = await import("sharp");
  const { format, width, height } = await sharp(
    image instanceof Response ? await image.arrayBuffer() : image,
  ).metadata();
  return { format, width, height };
}

/** The text of a has-one's file, or of each file of a has-many. */
export async function textOf(handle) {
  if (handle.all) return Promise.all((await handle.all()).map(async (file) => String(await file.download())));
  const file = await handle.get();
  return file && String(await file.download());
}
