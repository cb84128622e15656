import { crc32 } from "node:zlib";
import type { Metadata } from "sharp";
import type { MediaContext } from "../src/contracts/media.ts";
import type { Source } from "./failures.ts";
import { readRange } from "./read-range.ts";
import { loadSharp } from "./sharp.ts";
import { inWorker } from "./worker/pool.ts";

const ORIENTATION_TAG = 0x112;
const PNG_HEADER_END = 33;

/** Decodes HEVC, which sharp cannot, into an upright image that it can read. `header` is what sharp did read. */
export async function decodeHeic(
  source: Source,
  header: Metadata,
  keepMetadata: boolean,
  context: MediaContext,
): Promise<Uint8Array> {
  const { width, height, hasAlpha, exif } = header;
  const icc = header.icc ?? (await namedProfile(source.path));
  const job = { path: source.path, index: header.pagePrimary ?? 0, pixels: width * height, hasAlpha, icc };
  const { bytes } = await inWorker("heic", job, context.signal);
  return keepMetadata && exif ? withExif(bytes, exif) : bytes;
}

/** Some cameras name Display P3 by its number instead of embedding a profile. */
async function namedProfile(path: string): Promise<Buffer | undefined> {
  if (!(await readRange(path, 0, 65_536)).includes("colrnclx\0\x0c")) return undefined;
  const sharp = await loadSharp();
  const pixel = sharp({ create: { width: 1, height: 1, channels: 3, background: "black" } });
  return (await sharp(await pixel.withIccProfile("p3").png().toBuffer()).metadata()).icc;
}

/** sharp takes whole EXIF blocks only from its input, so the block is put into a PNG. */
async function withExif(image: Uint8Array, exif: Buffer): Promise<Buffer> {
  const sharp = await loadSharp();
  const png = await sharp(image, { limitInputPixels: false }).png({ compressionLevel: 0 }).toBuffer();
  const block = Buffer.from(exif.subarray(exif.toString("latin1", 0, 4) === "Exif" ? 6 : 0));
  resetOrientation(block);

  const chunk = Buffer.concat([Buffer.alloc(4), Buffer.from("eXIf"), block, Buffer.alloc(4)]);
  chunk.writeUInt32BE(block.length);
  chunk.writeUInt32BE(crc32(chunk.subarray(4, -4)), chunk.length - 4);
  return Buffer.concat([png.subarray(0, PNG_HEADER_END), chunk, png.subarray(PNG_HEADER_END)]);
}

/** The decoder has already made the turn that the container asks for, and that EXIF only repeats. */
function resetOrientation(exif: Buffer): void {
  if (exif.length < 8) return;
  const view = new DataView(exif.buffer, exif.byteOffset, exif.length);
  const little = exif[0] === 0x49;
  const directory = view.getUint32(4, little);
  const entries = directory + 2 <= exif.length ? view.getUint16(directory, little) : 0;
  for (let at = directory + 2; at < directory + 2 + entries * 12 && at + 12 <= exif.length; at += 12) {
    if (view.getUint16(at, little) === ORIENTATION_TAG) view.setUint16(at + 8, 1, little);
  }
}
