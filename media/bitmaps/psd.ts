import { readRange } from "../read-range.ts";
import { COLOR_CHANNELS, type Raster, type Size, toTiff } from "./raster.ts";

interface Header extends Size {
  /** The large variant, PSB, has wider lengths. */
  large: boolean;
  channels: number;
  depth: number;
  mode: number;
}

const HEADER_BYTES = 26;
const [BITMAP, GRAY, INDEXED, RGB, CMYK, DUOTONE] = [0, 1, 2, 3, 4, 8];
const SPACES = new Map<number, Raster["space"]>([
  [BITMAP, "gray"],
  [GRAY, "gray"],
  [DUOTONE, "gray"],
  [INDEXED, "rgb"],
  [RGB, "rgb"],
  [CMYK, "cmyk"],
]);
const ICC_RESOURCE = 1039;
const MAX_RESOURCE_BYTES = 64 * 1024 ** 2;

export async function psdSize(path: string): Promise<Header> {
  const head = await readRange(path, 0, HEADER_BYTES);
  return {
    large: head.readUInt16BE(4) === 2,
    channels: head.readUInt16BE(12),
    height: head.readUInt32BE(14),
    width: head.readUInt32BE(18),
    depth: head.readUInt16BE(22),
    mode: head.readUInt16BE(24),
  };
}

/** Decodes the merged picture at the end of the file. The layers, which are most of it, are not read. */
export async function decodePsd(path: string): Promise<Uint8Array> {
  const header = await psdSize(path);
  const { width, height, depth, mode } = header;
  const space = SPACES.get(mode);
  if (!space || ![1, 8, 16].includes(depth)) throw new Error("Lab, multichannel and 32-bit PSDs are not supported");

  const palette = await section(path, HEADER_BYTES, 4);
  const resources = await section(path, palette.end, 4);
  const layers = await section(path, resources.end, header.large ? 8 : 4);
  const colors = COLOR_CHANNELS[space];
  const stored = mode === INDEXED ? 1 : colors;
  const alpha = mode !== INDEXED && header.channels > stored && (await isTransparent(path, layers, header));
  const planes = await readPlanes(path, layers.end, header, stored + Number(alpha));
  const table = mode === INDEXED ? await readRange(path, palette.start, 768) : undefined;

  const channels = colors + Number(alpha);
  const data = new Uint8ClampedArray(width * height * channels);
  const stride = Math.ceil((width * depth) / 8);
  const sample = (plane: number, x: number, y: number): number => {
    const byte = planes[(plane * height + y) * stride + ((x * depth) >> 3)] ?? 0;
    return depth > 1 ? byte : byte & (0x80 >> (x & 7)) ? 0 : 255;
  };
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      for (let channel = 0; channel < channels; channel++) {
        data[at++] = table ? (table[channel * 256 + sample(0, x, y)] ?? 0) : sample(channel, x, y);
      }
    }
  }
  if (alpha) removeWhite(data, channels);
  // Ink is stored inverted.
  if (mode === CMYK) for (let at = 0; at < data.length; at++) if (at % channels < 4) data[at] = 255 - (data[at] ?? 0);
  const icc = findProfile(await readRange(path, resources.start, Math.min(resources.length, MAX_RESOURCE_BYTES)));
  return toTiff({ width, height, data: new Uint8Array(data.buffer), space, alpha, icc });
}

/** Photoshop blends the merged picture with white. Other programs do not, which shows in pixels too dark for it. */
function removeWhite(data: Uint8ClampedArray, channels: number): void {
  const ink = (at: number): number => 255 - (data[at] ?? 0);
  const opacity = (at: number): number => data[at - (at % channels) + channels - 1] ?? 0;
  const isColor = (at: number): boolean => at % channels < channels - 1;
  for (let at = 0; at < data.length; at++) if (isColor(at) && ink(at) > opacity(at) + 2) return;
  for (let at = 0; at < data.length; at++) {
    if (isColor(at) && opacity(at) > 0) data[at] = 255 - (ink(at) * 255) / opacity(at);
  }
}

interface Section {
  start: number;
  length: number;
  end: number;
}

async function section(path: string, at: number, lengthBytes: 4 | 8): Promise<Section> {
  const field = await readRange(path, at, lengthBytes);
  const length = lengthBytes === 4 ? field.readUInt32BE() : Number(field.readBigUInt64BE());
  return { start: at + lengthBytes, length, end: at + lengthBytes + length };
}

/** An extra channel is a saved selection where the layers are counted with a positive number. */
async function isTransparent(path: string, layers: Section, { large }: Header): Promise<boolean> {
  if (layers.length === 0) return true;
  const info = await section(path, layers.start, large ? 8 : 4);
  if (info.length > 0) return (await readRange(path, info.start, 2)).readInt16BE() < 0;
  // The layers of a 16-bit file come in a tagged block, after a mark for merged transparency.
  return (await readRange(path, info.end, Math.min(layers.length, 256))).includes("8BIMMt");
}

async function readPlanes(path: string, at: number, header: Header, planes: number): Promise<Buffer> {
  const rows = planes * header.height;
  const stride = Math.ceil((header.width * header.depth) / 8);
  const compression = (await readRange(path, at, 2)).readUInt16BE();
  if (compression > 1) throw new Error("PSDs with a zipped merged picture are not supported");
  if (compression === 0) return exactly(path, at + 2, rows * stride);

  const countBytes = header.large ? 4 : 2;
  const counts = await exactly(path, at + 2, rows * countBytes);
  const lengths = Array.from({ length: rows }, (_, row) => counts.readUIntBE(row * countBytes, countBytes));
  const total = lengths.reduce((sum, length) => sum + Math.min(length, stride * 2 + 2), 0);
  const packed = await exactly(path, at + 2 + header.channels * header.height * countBytes, total);
  const unpacked = Buffer.alloc(rows * stride);
  let start = 0;
  lengths.forEach((length, row) => {
    unpackBits(packed.subarray(start, start + length), unpacked.subarray(row * stride, (row + 1) * stride));
    start += length;
  });
  return unpacked;
}

function unpackBits(packed: Buffer, row: Buffer): void {
  for (let from = 0, to = 0; from < packed.length && to < row.length; ) {
    const count = packed.readInt8(from++);
    if (count >= 0) {
      to += packed.copy(row, to, from, from + count + 1);
      from += count + 1;
    } else if (count > -128) {
      row.fill(packed[from++] ?? 0, to, Math.min(to + 1 - count, row.length));
      to += 1 - count;
    }
  }
}

async function exactly(path: string, at: number, length: number): Promise<Buffer> {
  const bytes = await readRange(path, at, length);
  if (bytes.length < length) throw new Error("pixels are missing");
  return bytes;
}

function findProfile(resources: Buffer): Buffer | undefined {
  for (let at = 0; at + 12 <= resources.length; ) {
    const sizeAt = at + 6 + ((resources.readUInt8(at + 6) + 2) & ~1);
    if (sizeAt + 4 > resources.length) break;
    const size = resources.readUInt32BE(sizeAt);
    if (resources.readUInt16BE(at + 4) === ICC_RESOURCE) return resources.subarray(sizeAt + 4, sizeAt + 4 + size);
    at = sizeAt + 4 + size + (size % 2);
  }
  return undefined;
}
