// Work that is timed inside the process. Each task gives medians in milliseconds.
import assert from "node:assert/strict";
import { copyFileSync, readFileSync, rmSync } from "node:fs";
import { open, readFile } from "node:fs/promises";
import { join } from "node:path";
import { fromPath } from "prisma-attached";
import sharp from "sharp";
import { median, timed } from "./measure.mjs";
import { bare, counted, prisma, settings, THUMB } from "./storage.mjs";

/** Runs the steps in turn, so that a change in the machine's load meets them alike. Two turns warm up. */
async function medians(turns, steps) {
  const times = steps.map(() => []);
  for (let turn = 0; turn < turns; turn++) {
    for (const [n, step] of steps.entries()) times[n].push(await timed(() => step(turn)));
  }
  return times.map((list) => median(list.slice(2)));
}

/** As on the peer, the attachments are loaded beforehand, and each URL starts from the row and the transformations. */
export async function variantUrls() {
  const users = await prisma.user.findMany({ orderBy: { id: "asc" }, take: 1000 });
  await users[0].avatar.get();
  const queries = counted.queries;
  const urls = [];
  const [ours] = await medians(22, [
    async () => {
      for (const [n, user] of users.entries()) urls[n] = await user.avatar.url({ variant: THUMB });
    },
  ]);
  assert.equal(new Set(urls.filter((url) => url.includes("/representations/"))).size, 1000);
  assert.equal(counted.queries, queries);
  return { ours };
}

export async function attach() {
  const users = await prisma.user.createManyAndReturn({ data: Array(202).fill({ name: "Bench" }) });
  const queries = counted.queries;
  const [ours] = await medians(users.length, [(n) => users[n].avatar.attach(fromPath(settings.avatar))]);
  const result = { ours, queries: (counted.queries - queries) / users.length };
  assert.deepEqual(await (await users.at(-1).avatar.get()).download(), readFileSync(settings.avatar));
  return result;
}

/** The least that a durable attach takes: a synced file in a synced folder, and a Prisma transaction of two inserts. */
export async function attachFloor() {
  async function syncedFile(n) {
    const file = await open(join(settings.folder, `floor-${n}`), "w");
    await file.writeFile(await readFile(settings.avatar));
    await file.sync().finally(() => file.close());
    const folder = await open(settings.folder);
    await folder.sync().finally(() => folder.close());
  }
  const insert = (tx) => tx.$executeRawUnsafe('INSERT INTO "Message" DEFAULT VALUES');
  const commit = () => bare.$transaction((tx) => insert(tx).then(() => insert(tx)));
  const [file, transaction] = await medians(100, [syncedFile, commit]);
  for (let n = 0; n < 100; n++) rmSync(join(settings.folder, `floor-${n}`));
  return { file, transaction };
}

export async function firstVariant() {
  const photos = [];
  for (let n = 0; n < 9; n++) {
    const post = await prisma.post.create({ data: { cover: fromPath(settings.photo) } });
    // libvips remembers files by their path, so sharp alone gets a new one each time too.
    const path = join(settings.folder, `${post.id}.jpg`);
    copyFileSync(settings.photo, path);
    photos.push({ attachment: await post.cover.get(), path });
  }
  const made = [];
  const box = { width: 300, height: 300, fit: "inside", withoutEnlargement: true };
  const [ours, limit] = await medians(photos.length, [
    async (n) => made.push(await photos[n].attachment.variant("thumb").processed()),
    (n) => sharp(photos[n].path, { autoOrient: true }).resize(box).jpeg().toBuffer(),
  ]);
  const { width, height } = await sharp(await made.at(-1).download()).metadata();
  assert.equal(Math.max(width, height), 300);
  for (const { path } of photos) rmSync(path);
  return { ours, limit };
}

export async function findMany() {
  const find = (client) => client.user.findMany({ orderBy: { id: "asc" }, take: 100 });
  const queries = counted.queries;
  const [ours, limit] = await medians(1000, [() => find(prisma), () => find(bare)]);
  assert.equal(counted.queries - queries, 2000);
  assert.deepEqual(await find(prisma), await find(bare));
  assert.equal((await find(prisma)).filter((user) => user.avatar).length, 100);
  return { ours, limit };
}
