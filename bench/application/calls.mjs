// Work that is timed inside the process. Each task gives medians in milliseconds.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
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
  const users = await prisma.user.createManyAndReturn({ data: Array(52).fill({ name: "Bench" }) });
  const queries = counted.queries;
  const [ours] = await medians(users.length, [(n) => users[n].avatar.attach(fromPath(settings.avatar))]);
  const result = { ours, queries: (counted.queries - queries) / users.length };
  assert.deepEqual(await (await users.at(-1).avatar.get()).download(), readFileSync(settings.avatar));
  return result;
}

/** The attaches that take a transaction. */
export async function otherAttaches() {
  const users = [];
  const [create, replace] = await medians(100, [
    async () => users.push(await prisma.user.create({ data: { name: "Bench", avatar: fromPath(settings.avatar) } })),
    (n) => users[n].avatar.attach(fromPath(settings.avatar)),
  ]);
  assert.deepEqual(await (await users.at(-1).avatar.get()).download(), readFileSync(settings.avatar));
  return { create, replace };
}

/** The least that a durable attach takes: a synced file in a synced folder, and two committed inserts. */
export async function attachFloor() {
  async function syncedFile(n) {
    const file = await open(join(settings.folder, `floor-${n}`), "w");
    await file.writeFile(await readFile(settings.avatar));
    await file.sync().finally(() => file.close());
    const folder = await open(settings.folder);
    await folder.sync().finally(() => folder.close());
  }
  const insert = () => bare.$executeRawUnsafe('INSERT INTO "Message" DEFAULT VALUES');
  const [file, inserts] = await medians(12, [syncedFile, () => insert().then(insert)]);
  for (let n = 0; n < 12; n++) rmSync(join(settings.folder, `floor-${n}`));
  return { file, inserts };
}

export async function firstVariant(photo = settings.photo) {
  const photos = [];
  for (let n = 0; n < 22; n++) {
    const post = await prisma.post.create({ data: { cover: fromPath(photo) } });
    // libvips remembers files by their path, so sharp alone gets a new one each time too.
    const path = join(settings.folder, `${post.id}.jpg`);
    copyFileSync(photo, path);
    photos.push({ attachment: await post.cover.get(), path });
  }
  // The copies would otherwise reach the disk while a variant is synced.
  execFileSync("sync");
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
