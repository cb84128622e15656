import { bmpSize, decodeBmp } from "./bmp.ts";
import { decodeIco, icoSize } from "./ico.ts";
import { decodePsd, psdSize } from "./psd.ts";
import type { Size } from "./raster.ts";

/** The formats that sharp lacks and that are simple enough to need no ffmpeg. */
export type BitmapFormat = "bmp" | "ico" | "psd";

export function bitmapSize(format: BitmapFormat, path: string): Promise<Size> {
  return { bmp: bmpSize, ico: icoSize, psd: psdSize }[format](path);
}

/** Gives a file that sharp reads. It keeps the thread busy, so it belongs in the worker. */
export async function decodeBitmap(job: { format: BitmapFormat; path: string }): Promise<{ bytes: Uint8Array }> {
  return { bytes: await { bmp: decodeBmp, ico: decodeIco, psd: decodePsd }[job.format](job.path) };
}
