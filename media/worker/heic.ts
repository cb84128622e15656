import { readFile } from "node:fs/promises";
import { importOptional } from "../../src/contracts/errors.ts";
import { toTiff } from "../bitmaps/raster.ts";

interface HeicJob {
  path: string;
  /** Which of the file's images is the primary one. */
  index: number;
  /** The number that has passed the limit. */
  pixels: number;
  hasAlpha: boolean;
  icc: Uint8Array | undefined;
}

type Images = { width: number; height: number; decode(): Promise<{ data: Uint8ClampedArray }> }[] & { dispose(): void };

export async function decodeHevc(job: HeicJob): Promise<{ bytes: Uint8Array }> {
  const { default: decoder } = await importOptional("Reading HEIC", ["heic-decode"], () => import("heic-decode"));
  const images = (await decoder.all({ buffer: await readFile(job.path) })) as unknown as Images;
  try {
    const image = images[job.index];
    if (!image || image.width * image.height > job.pixels) throw new Error("its sizes contradict each other");
    const rgba = new Uint8Array((await image.decode()).data.buffer);
    const data = job.hasAlpha ? rgba : dropAlpha(rgba);
    const { width, height } = image;
    return { bytes: toTiff({ width, height, data, space: "rgb", alpha: job.hasAlpha, icc: job.icc }) };
  } finally {
    images.dispose();
  }
}

function dropAlpha(pixels: Uint8Array): Uint8Array {
  let to = 0;
  for (let from = 0; from < pixels.length; from += 4) {
    pixels[to++] = pixels[from] as number;
    pixels[to++] = pixels[from + 1] as number;
    pixels[to++] = pixels[from + 2] as number;
  }
  return pixels.subarray(0, to);
}
