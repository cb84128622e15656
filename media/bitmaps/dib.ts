import type { Raster, Size } from "./raster.ts";

/** The header of a device-independent bitmap, which is the body of a BMP and of most icons. */
export interface DibHeader extends Size {
  size: number;
  topDown: boolean;
  depth: number;
  compression: number;
  colors: number;
}

const [PLAIN, RLE8, RLE4, BIT_FIELDS, ALPHA_BIT_FIELDS] = [0, 1, 2, 3, 6];
const OS2_HEADER = 12;

export function readDibHeader(dib: Buffer): DibHeader {
  const size = dib.readUInt32LE(0);
  const old = size === OS2_HEADER;
  const height = old ? dib.readUInt16LE(6) : dib.readInt32LE(8);
  const depth = dib.readUInt16LE(old ? 10 : 14);
  return {
    size,
    width: old ? dib.readUInt16LE(4) : dib.readInt32LE(4),
    height: Math.abs(height),
    topDown: height < 0,
    depth,
    compression: size < 20 ? PLAIN : dib.readUInt32LE(16),
    colors: (size < 36 ? 0 : dib.readUInt32LE(32)) || (depth <= 8 ? 2 ** depth : 0),
  };
}

/** Rows are padded to four bytes. */
export function rowBytes(width: number, depth: number): number {
  return Math.ceil((width * depth) / 32) * 4;
}

/** Decodes to RGBA. `start` is where the pixels begin in `dib`. */
export function decodeDib(dib: Buffer, header: DibHeader, start: number): Raster {
  const { width, height, depth, compression } = header;
  const packed = compression === RLE8 || compression === RLE4;
  const known = packed || [PLAIN, BIT_FIELDS, ALPHA_BIT_FIELDS].includes(compression);
  if (!known || ![1, 2, 4, 8, 16, 24, 32].includes(depth)) throw new Error("this kind of bitmap is not supported");
  // Runs may end early, so a few bytes could otherwise claim gigabytes.
  if (packed && width * height > Math.min(2 ** 26, Math.max(2 ** 22, dib.length * 128))) {
    throw new Error("it claims more pixels than its runs can hold");
  }
  const stride = packed ? width : rowBytes(width, depth);
  const rows = packed ? unpackRuns(dib.subarray(start), header) : dib.subarray(start);
  if (rows.length < stride * (height - 1) + (width * (packed ? 8 : depth)) / 8) throw new Error("pixels are missing");

  const paint = depth <= 8 ? fromPalette(dib, header, rows, packed ? 8 : depth) : fromMasks(dib, header, rows);
  const data = new Uint8Array(width * height * 4);
  for (let y = 0, at = 0; y < height; y++) {
    const row = (header.topDown ? y : height - 1 - y) * stride;
    for (let x = 0; x < width; x++, at += 4) paint(row, x, data, at);
  }
  return { width, height, data, space: "rgb", alpha: true };
}

/** Formats without alpha, and the many programs that leave its byte at zero, give none. */
export function hasAlpha({ data }: Raster): boolean {
  for (let at = 3; at < data.length; at += 4) if (data[at] !== 0) return true;
  return false;
}

type Painter = (row: number, x: number, data: Uint8Array, at: number) => void;

function fromPalette(dib: Buffer, header: DibHeader, rows: Buffer, depth: number): Painter {
  const entrySize = header.size === OS2_HEADER ? 3 : 4;
  return (row, x, data, at) => {
    const bit = x * depth;
    const index = ((rows[row + (bit >> 3)] ?? 0) >> (8 - depth - (bit & 7))) & ((1 << depth) - 1);
    const entry = header.size + index * entrySize;
    for (let channel = 0; channel < 3; channel++) data[at + channel] = dib[entry + 2 - channel] ?? 0;
  };
}

function fromMasks(dib: Buffer, { size, depth, compression }: DibHeader, rows: Buffer): Painter {
  let masks = depth === 16 ? [0x7c00, 0x3e0, 0x1f] : [0xff0000, 0xff00, 0xff, 0xff000000];
  if (compression !== PLAIN) {
    const count = size >= 56 || compression === ALPHA_BIT_FIELDS ? 4 : 3;
    masks = Array.from({ length: count }, (_, index) => dib.readUInt32LE(40 + index * 4));
  }
  const scales = masks.map((mask) => (mask ? 255 / mask : 0));
  const bytes = depth / 8;
  return (row, x, data, at) => {
    const pixel = rows.readUIntLE(row + x * bytes, bytes);
    for (let channel = 0; channel < masks.length; channel++) {
      data[at + channel] = ((pixel & (masks[channel] ?? 0)) >>> 0) * (scales[channel] ?? 0) + 0.5;
    }
  };
}

/** Run-length coding, to one palette index a byte. */
function unpackRuns(runs: Buffer, { width, height, compression }: DibHeader): Buffer {
  const rows = Buffer.alloc(width * height);
  let [at, x, y] = [0, 0, 0];
  const put = (byte: number, nth: number): void => {
    if (x < width) rows[y * width + x] = compression === RLE8 ? byte : nth & 1 ? byte & 15 : byte >> 4;
    x++;
  };
  while (y < height && !(y === height - 1 && x >= width)) {
    if (at + 2 > runs.length) throw new Error("pixels are missing");
    const count = runs.readUInt8(at++);
    const value = runs.readUInt8(at++);
    if (count > 0) for (let nth = 0; nth < count; nth++) put(value, nth);
    else if (value === 0) [x, y] = [0, y + 1];
    else if (value === 1) break;
    else if (value === 2) [x, y] = [x + runs.readUInt8(at++), y + runs.readUInt8(at++)];
    else {
      const shift = compression === RLE4 ? 1 : 0;
      for (let nth = 0; nth < value; nth++) put(runs[at + (nth >> shift)] ?? 0, nth);
      at += (((value + shift) >> shift) + 1) & ~1;
    }
  }
  return rows;
}
