import { formatOfBytes } from "../image-formats.ts";
import { readRange } from "../read-range.ts";
import { decodeDib, hasAlpha, readDibHeader, rowBytes } from "./dib.ts";
import { type Size, toTiff } from "./raster.ts";

const MAX_ENTRY_BYTES = 32 * 1024 ** 2;

/** The directory cannot say more than 256 and may be wrong, so the picture's own header gives the size. */
export async function icoSize(path: string): Promise<Size> {
  const picture = await largestPicture(path, 64);
  if (formatOfBytes(picture) === "png") return { width: picture.readUInt32BE(16), height: picture.readUInt32BE(20) };
  const { width, height } = readDibHeader(picture);
  return { width, height: height >> 1 };
}

export async function decodeIco(path: string): Promise<Uint8Array> {
  const picture = await largestPicture(path, MAX_ENTRY_BYTES);
  if (formatOfBytes(picture) === "png") return picture;

  // The stated height counts the one-bit mask that follows the colours.
  const stated = readDibHeader(picture);
  const header = { ...stated, height: stated.height >> 1 };
  const { width, height } = header;
  const start = header.size + header.colors * 4 + (header.size === 40 && header.compression === 3 ? 12 : 0);
  const raster = decodeDib(picture, header, start);
  if (hasAlpha(raster)) return toTiff(raster);

  const mask = picture.subarray(start + rowBytes(width, header.depth) * height);
  for (let y = 0; y < height; y++) {
    const row = (height - 1 - y) * rowBytes(width, 1);
    for (let x = 0; x < width; x++) {
      raster.data[(y * width + x) * 4 + 3] = (mask[row + (x >> 3)] ?? 0) & (0x80 >> (x & 7)) ? 0 : 255;
    }
  }
  return toTiff(raster);
}

async function largestPicture(path: string, length: number): Promise<Buffer> {
  const directory = await readRange(path, 0, 6 + 16 * 256);
  const entries = Array.from({ length: Math.min(directory.readUInt16LE(4), 256) }, (_, index) => {
    const entry = directory.subarray(6 + index * 16);
    const area = (entry.readUInt8(0) || 256) * (entry.readUInt8(1) || 256);
    return { area, depth: entry.readUInt16LE(6), start: entry.readUInt32LE(12) };
  });
  const [largest] = entries.sort((a, b) => b.area - a.area || b.depth - a.depth);
  if (!largest) throw new Error("the icon holds no picture");
  return readRange(path, largest.start, length);
}
