import { randomBytes } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import { basename, dirname, sep } from "node:path";
import type { Sharp, SharpOptions } from "sharp";
import type { MediaContext } from "../src/contracts/media.ts";
import { bitmapSize } from "./bitmaps/index.ts";
import { checkPixels, type Source, unprocessable } from "./failures.ts";
import { isCutShort } from "./gif.ts";
import { decodeHeic } from "./heic.ts";
import { formatOfBytes, formatOfType, type SourceFormat } from "./image-formats.ts";
import { readRange } from "./read-range.ts";
import { loadSharp } from "./sharp.ts";
import { measureSvg } from "./svg.ts";
import { inWorker } from "./worker/pool.ts";

/** An image whose header has been read. */
export interface Image {
  /** Upright, and of one frame. */
  width: number;
  height: number;
  frames: number;
  gray?: boolean;
  /** Milliseconds for each frame, and how often the animation plays (0 for ever). */
  timing?: { delay?: number[] | undefined; loop?: number | undefined };
  /** The upright pixels, once they have passed `limits.pixels`. */
  load(options?: { animated?: boolean; keepMetadata?: boolean }): Promise<Sharp>;
}

/** Cameras write JPEGs that decoders warn about and browsers show, so only errors count. */
const INPUT: SharpOptions = { failOn: "error", limitInputPixels: false, autoOrient: true };
const MAX_BUFFERED = 64 * 1024 ** 2;

/**
 * Reads an image's header. sharp picks a decoder by the bytes, whatever the stored type says, so it only gets
 * bytes with the signature of an expected format. (`sharp.block` would also bind the application.)
 */
export async function openImage(source: Source, context: MediaContext): Promise<Image> {
  const format = formatOfBytes(await readRange(source.path, 0, 32));
  if (format === "bmp" || format === "ico" || format === "psd") return openBitmap(source, format, context);
  if (format) return openWithSharp(source, format, context);
  if (context.renderSvg && formatOfType(source.contentType) === "svg" && (await measureSvg(source.path))) {
    return openWithSharp(source, "svg", context);
  }
  throw unprocessable(source, "is not an image in a format that can be read");
}

async function openWithSharp(source: Source, format: SourceFormat, context: MediaContext): Promise<Image> {
  const sharp = await loadSharp();
  const input = await inputOf(source, format);
  // libvips refuses the brand of an animated AVIF, although such a file also holds a still that it can read.
  if (format === "heif" && typeof input !== "string" && input.toString("latin1", 8, 12) === "avis")
    input.write("avif", 8);
  const header = await sharp(input, INPUT).metadata();
  if (header.format !== format) throw unprocessable(source, `is not the ${format} image that it begins as`);

  const { width, height } = header.autoOrient;
  // The pages of a TIFF and the images of a HEIC are no animation.
  const frames = format === "gif" || format === "webp" ? (header.pages ?? 1) : 1;
  return {
    width,
    height,
    frames,
    gray: header.channels < 3,
    timing: { delay: header.delay, loop: header.loop },
    async load({ animated = false, keepMetadata = false } = {}) {
      checkPixels(source, width * height * (animated ? frames : 1), context);
      if (format === "gif" && typeof input !== "string" && isCutShort(input))
        throw unprocessable(source, "is cut short");
      if (header.compression === "hevc") return sharp(await decodeHeic(source, header, keepMetadata, context), INPUT);
      const pixels = sharp(input, { ...INPUT, animated });
      // Packed 8-bit Lab comes out black unless it is converted first.
      return header.space === "lab" && header.depth === "uchar" ? pixels.pipelineColourspace("srgb") : pixels;
    },
  };
}

async function openBitmap(source: Source, format: "bmp" | "ico" | "psd", context: MediaContext): Promise<Image> {
  const { width, height } = await bitmapSize(format, source.path);
  if (!(width > 0 && height > 0)) throw unprocessable(source, "has no pixels");
  return {
    width,
    height,
    frames: 1,
    async load() {
      checkPixels(source, width * height, context);
      const [sharp, decoded] = await Promise.all([
        loadSharp(),
        inWorker("bitmap", { format, path: source.path }, context.signal),
      ]);
      return sharp(decoded.bytes, INPUT);
    },
  };
}

async function inputOf(source: Source, format: SourceFormat): Promise<string | Buffer> {
  const { path } = source;
  // libvips reads a last `[…]` as options.
  if (path.endsWith("]")) return readFile(path);
  if (format === "jpeg" || format === "png" || format === "tiff") return uncached(path);
  // The other decoders map the whole file anyway, and libvips' cache would keep it open after its deletion.
  if ((await stat(path)).size <= MAX_BUFFERED) return readFile(path);
  // Given a path, an SVG could draw the files beside it.
  if (format === "svg") throw unprocessable(source, "is too large to be rendered");
  return uncached(path);
}

/** libvips caches by path, and a path can come to hold another file. A spelling of its own misses the cache. */
function uncached(path: string): string {
  const detour = Array.from(randomBytes(32), (byte) => (byte & 1 ? `.${sep}` : sep)).join("");
  return `${dirname(path)}${sep}${detour}${basename(path)}`;
}
