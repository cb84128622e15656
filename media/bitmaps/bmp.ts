import { readRange } from "../read-range.ts";
import { decodeDib, hasAlpha, readDibHeader, rowBytes } from "./dib.ts";
import { type Size, toTiff } from "./raster.ts";

const FILE_HEADER = 14;
/** Room for the largest header, a palette and a colour profile. */
const MAX_PREAMBLE = 4 * 1024 ** 2;

export async function bmpSize(path: string): Promise<Size> {
  return readDibHeader(await readRange(path, FILE_HEADER, 40));
}

export async function decodeBmp(path: string): Promise<Uint8Array> {
  const head = await readRange(path, 0, FILE_HEADER + 40);
  const header = readDibHeader(head.subarray(FILE_HEADER));
  const dib = await readRange(path, FILE_HEADER, MAX_PREAMBLE + rowBytes(header.width + 1, 32) * header.height);
  const start = head.readUInt32LE(10) - FILE_HEADER;
  const raster = decodeDib(dib, header, start > 0 ? start : header.size + header.colors * 4);
  if (!hasAlpha(raster)) for (let at = 3; at < raster.data.length; at += 4) raster.data[at] = 255;
  return toTiff(raster);
}
