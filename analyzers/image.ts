import { rgbaToThumbHash } from "thumbhash";
import { decoding, unprocessable } from "../media/failures.ts";
import { type Image, openImage } from "../media/image.ts";
import { formatOfType } from "../media/image-formats.ts";
import { timeoutOf } from "../media/sharp.ts";
import { measureSvg } from "../media/svg.ts";
import { hasCode } from "../src/contracts/errors.ts";
import type { Analyzer, MediaContext, Metadata } from "../src/contracts/media.ts";

/** A ThumbHash keeps seven waves a side, and is computed on the main thread. */
const PLACEHOLDER_SIDE = 48;

/** Gives `width` and `height` as displayed, `frames` of an animation, and a ThumbHash as `placeholder`. */
export const imageAnalyzer: Analyzer = {
  accepts: (file) => formatOfType(file.contentType) !== undefined,

  async analyze(file, context): Promise<Metadata> {
    if (formatOfType(file.contentType) === "svg") {
      const size = await measureSvg(file.path);
      if (!size) throw unprocessable(file, "is not an SVG image");
      return size;
    }
    const image = await decoding(file, context, () => openImage(file, context));
    const size = { width: image.width, height: image.height, ...(image.frames > 1 && { frames: image.frames }) };
    try {
      return { ...size, placeholder: await decoding(file, context, () => placeholderOf(image, context)) };
    } catch (error) {
      // The header's size holds for an image that is cut short or too large to decode.
      if (hasCode(error, "UNPROCESSABLE_FILE", "LIMIT_EXCEEDED")) return size;
      throw error;
    }
  },
};

async function placeholderOf(image: Image, context: MediaContext): Promise<string> {
  const { data, info } = await (await image.load())
    .resize(PLACEHOLDER_SIDE, PLACEHOLDER_SIDE, { fit: "inside" })
    .ensureAlpha()
    .raw()
    .timeout(timeoutOf(context))
    .toBuffer({ resolveWithObject: true });
  return Buffer.from(rgbaToThumbHash(info.width, info.height, data)).toString("base64");
}
