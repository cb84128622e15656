// The files that the benchmark works on: from the corpus where it is there, and otherwise made.
import { createHash, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { open, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import decodeHeic from "heic-decode";
import sharp from "sharp";
import { MB } from "./application/measure.mjs";

const shared = process.env.SHARED_DIR ?? fileURLToPath(new URL("../../shared", import.meta.url));

export const AVATAR_BYTES = 100 * 1024;

export function fromCorpus(name) {
  const path = join(shared, "corpus", name);
  return existsSync(path) ? path : undefined;
}

/** A phone's photo of 12 megapixels as a JPEG. */
export async function makePhoto(folder) {
  const heic = fromCorpus("exif-samples/iphone_13_pro_max.HEIC");
  if (!heic) return makeSmoothPhoto(folder);
  const { width, height, data } = await decodeHeic({ buffer: await readFile(heic) });
  const path = join(folder, "photo.jpg");
  await sharp(data, { raw: { width, height, channels: 4 } })
    .removeAlpha()
    .jpeg({ quality: 90 })
    .toFile(path);
  return path;
}

/** 12 megapixels with little detail. It decodes faster than a camera's, so a fixed cost weighs more. */
export async function makeSmoothPhoto(folder) {
  const noise = { type: "gaussian", mean: 128, sigma: 40 };
  const source = fromCorpus("rails/racecar.jpg") ?? { create: { width: 500, height: 375, channels: 3, noise } };
  const path = join(folder, "smooth.jpg");
  await sharp(source).resize(4000, 3000).jpeg({ quality: 90 }).toFile(path);
  return path;
}

/** The photo, shrunk and padded to the exact size. Decoders stop at a JPEG's end marker. */
export async function makeAvatar(folder, photo) {
  const path = join(folder, "avatar.jpg");
  for (let width = 1200; ; width -= 100) {
    const jpeg = await sharp(photo).resize(width).jpeg({ quality: 85 }).toBuffer();
    if (jpeg.length > AVATAR_BYTES) continue;
    await writeFile(path, Buffer.concat([jpeg], AVATAR_BYTES));
    return path;
  }
}

/** 1 GB, synced so that writing it out does not fall into a timing. */
export async function makeLarge(folder) {
  const path = join(folder, "large.bin");
  const [file, hash, chunk] = [await open(path, "w"), createHash("md5"), randomBytes(MB)];
  for (let n = 0; n < 1024; n++) {
    chunk.writeUInt32BE(n, 64);
    hash.update(chunk);
    await file.writeFile(chunk);
  }
  await file.sync().finally(() => file.close());
  return { path, checksum: hash.digest("base64") };
}
