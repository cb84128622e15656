export interface Size {
  width: number;
  height: number;
}

/** Decoded pixels: row by row from the top, one byte a channel, alpha last. */
export interface Raster extends Size {
  data: Uint8Array;
  space: "gray" | "rgb" | "cmyk";
  alpha: boolean;
  icc?: Uint8Array | undefined;
}

export const COLOR_CHANNELS = { gray: 1, rgb: 3, cmyk: 4 } as const;
const PHOTOMETRIC = { gray: 1, rgb: 2, cmyk: 5 } as const;
const [SHORT, LONG, BYTES] = [3, 4, 7];
const ROWS_PER_STRIP = 64;

/** An uncompressed TIFF: the cheapest way to hand sharp pixels together with their colour profile. */
export function toTiff({ width, height, data, space, alpha, icc }: Raster): Uint8Array {
  const channels = COLOR_CHANNELS[space] + Number(alpha);
  const stripBytes = width * channels * ROWS_PER_STRIP;
  const starts = Array.from({ length: Math.ceil(height / ROWS_PER_STRIP) }, (_, strip) => strip * stripBytes);
  const fields: [tag: number, type: number, values: ArrayLike<number>][] = [
    [256, LONG, [width]],
    [257, LONG, [height]],
    [258, SHORT, Array(channels).fill(8)],
    [259, SHORT, [1]],
    [262, SHORT, [PHOTOMETRIC[space]]],
    [273, LONG, starts.map((start) => 8 + start)],
    [277, SHORT, [channels]],
    [278, LONG, [ROWS_PER_STRIP]],
    [279, LONG, starts.map((start) => Math.min(stripBytes, data.length - start))],
  ];
  if (alpha) fields.push([338, SHORT, [2]]);
  if (icc?.length) fields.push([34675, BYTES, icc]);

  const directory = 8 + data.length + (data.length % 2);
  let overflow = directory + 2 + fields.length * 12 + 4;
  const file = Buffer.alloc(overflow + 16 + starts.length * 8 + (icc?.length ?? 0));
  file.write("II*\0", "latin1");
  file.writeUInt32LE(directory, 4);
  file.set(data, 8);
  file.writeUInt16LE(fields.length, directory);
  fields.forEach(([tag, type, values], index) => {
    const entry = directory + 2 + index * 12;
    const size = type === LONG ? 4 : type === SHORT ? 2 : 1;
    file.writeUInt16LE(tag, entry);
    file.writeUInt16LE(type, entry + 2);
    file.writeUInt32LE(values.length, entry + 4);
    let at = entry + 8;
    if (values.length * size > 4) {
      file.writeUInt32LE(overflow, at);
      at = overflow;
      overflow += values.length * size;
    }
    for (let n = 0; n < values.length; n++) file.writeUIntLE(values[n] ?? 0, at + n * size, size);
  });
  return file;
}
