import type { OutputInfo, Sharp } from "sharp";
import type { Image } from "../../media/image.ts";
import { formatOfType } from "../../media/image-formats.ts";
import { timeoutOf } from "../../media/sharp.ts";
import type { ImageFormat, Transformations } from "../contracts/transformations.ts";
import { type Plan, withMetadata } from "./reshaping.ts";

type Format = Exclude<ImageFormat, "jpg">;
type Encoded = { data: Buffer; info: OutputInfo };

/** Web formats stay. HEIC is photos and becomes JPEG; the rest may be transparent or line art, and becomes PNG. */
export function formatFor(contentType: string, t: Transformations): Format {
  if (t.format) return t.format === "jpg" ? "jpeg" : t.format;
  const source = formatOfType(contentType);
  if (source === "heif") return contentType === "image/avif" ? "avif" : "jpeg";
  return source === "jpeg" || source === "gif" || source === "webp" ? source : "png";
}

export async function encode(image: Sharp, format: Format, plan: Plan, timing: Image["timing"]): Promise<Encoded> {
  plan.signal.throwIfAborted();
  const ready = withMetadata(image, plan).timeout(timeoutOf(plan));
  const run = (output: Sharp): Promise<Encoded> => output.toBuffer({ resolveWithObject: true });
  if (format !== "png" || !plan.t.optimize) return run(withEncoder(ready, format, plan.t, timing));

  // Filtering shrinks photos and swells flat graphics, and only trying tells which this is.
  const filtered = await run(withEncoder(ready.clone(), format, plan.t, timing).png({ adaptiveFiltering: true }));
  const plain = await run(withEncoder(ready, format, plan.t, timing));
  return filtered.data.length < plain.data.length ? filtered : plain;
}

function withEncoder(image: Sharp, format: Format, t: Transformations, timing: Image["timing"]): Sharp {
  const { quality, optimize = false } = t;
  switch (format) {
    case "jpeg":
      return image.flatten({ background: matte(t.background) }).jpeg({ quality, mozjpeg: optimize });
    case "png":
      return image.png({ quality, compressionLevel: optimize ? 9 : 6 });
    case "gif":
      // The source's palette would lack the colours that a transformation adds.
      return image.gif({ ...timing, reuse: false, keepDuplicateFrames: true, effort: optimize ? 10 : 4 });
    case "webp":
      return image.webp({ ...timing, quality, effort: optimize ? 6 : 4 });
    case "avif":
      return image.avif({ quality, effort: optimize ? 5 : 2 });
    case "tiff":
      return image.tiff({ compression: optimize ? "deflate" : "lzw" });
  }
}

/** Flattening ignores a colour's alpha, and would turn "transparent" into black. */
function matte(background = "white"): string {
  return /^(transparent|#\w{3}0|#\w{6}00|\w+\((.*[\d%][\s,/]+){3}0?\.?0\s*\))$/i.test(background)
    ? "white"
    : background;
}
