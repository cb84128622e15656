// Keeps the process busy with variants and previews, as visitors who ask for new ones would.
import assert from "node:assert/strict";
import { fromPath } from "prisma-attached";
import { storage } from "./storage.mjs";

let blobs;
let busy;
let size = 200;

/** Stores the files, `{ kind: path }`, and loads each decoder. */
export async function prepareMedia(files) {
  blobs = [];
  for (const [kind, path] of Object.entries(files)) blobs.push({ kind, blob: await storage.upload(fromPath(path)) });
  await Promise.all(blobs.map(({ blob }) => draw(blob)));
}

/** `regenerate`, since a PDF's page would otherwise be drawn only once. */
async function draw(blob) {
  const width = size++;
  const image = await blob.representation({ resizeToLimit: [width, null] }).regenerate();
  assert.equal(image.metadata.width, width);
}

export function startMedia() {
  const state = { made: {}, stopped: false, cpu: process.cpuUsage(), startedAt: performance.now() };
  const loops = blobs.map(async ({ kind, blob }) => {
    for (state.made[kind] = 0; !state.stopped; state.made[kind]++) await draw(blob);
  });
  busy = Object.assign(state, { loops: Promise.all(loops) });
}

/** Gives the images made of each kind, and the cores that the process kept busy. */
export async function stopMedia() {
  const { user, system } = process.cpuUsage(busy.cpu);
  const cores = (user + system) / 1000 / (performance.now() - busy.startedAt);
  const made = { ...busy.made };
  busy.stopped = true;
  await busy.loops;
  size = 200;
  return { made, cores };
}
