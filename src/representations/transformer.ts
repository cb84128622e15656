import type { Sharp } from "sharp";
import { decoding, nameOf, type Source } from "../../media/failures.ts";
import { type Image, openImage } from "../../media/image.ts";
import { formatOfType } from "../../media/image-formats.ts";
import { loadSharp } from "../../media/sharp.ts";
import { limitExceeded } from "../contracts/limits.ts";
import type { MediaContext, MediaSettings, Picture } from "../contracts/media.ts";
import type { Transformations } from "../contracts/transformations.ts";
import { encode, formatFor } from "./encoding.ts";
import { checkSteps } from "./output-size.ts";
import { type Plan, reshape, settle } from "./reshaping.ts";

export type { Operation } from "./reshaping.ts";

type Context = MediaContext & Pick<Plan, "operations">;
type Transformed = Picture & { width: number; height: number; frames: number };

/** Whether variants can be made of this type. */
export function isTransformable(contentType: string, settings: MediaSettings): boolean {
  const format = formatOfType(contentType);
  return format === "svg" ? settings.renderSvg : format !== undefined;
}

/** What a variant will be, known without the file, since its URL is. */
export function outputFormat(
  sourceContentType: string,
  t: Transformations,
): { contentType: string; extension: string } {
  const format = formatFor(sourceContentType, t);
  return { contentType: `image/${format}`, extension: format === "jpeg" ? "jpg" : format };
}

/** Makes a variant. Every limit is checked against the header, before a pixel is decoded. */
export function transform(source: Source, t: Transformations, context: Context): Promise<Transformed> {
  return decoding(source, context, async () => {
    const image = await openImage(source, context);
    const format = formatFor(source.contentType, t);
    const animated = image.frames > 1 && t.animated !== false && (format === "gif" || format === "webp");
    if (animated && image.frames > context.limits.frames) {
      throw limitExceeded(context.limits, "frames", `${nameOf(source)} has ${image.frames} frames`);
    }
    const frames = animated ? image.frames : 1;
    const plan: Plan = { ...context, sharp: await loadSharp(), source, t, opaque: format === "jpeg", frames };
    checkSteps(image, plan);

    const pixels = await image.load({ animated, keepMetadata: t.keepMetadata === true });
    // On a grey image, a coloured background would turn grey too.
    if (image.gray && t.background) pixels.pipelineColourspace("srgb");
    const result = animated && mixesFrames(t) ? await frameByFrame(pixels, image, plan) : await reshape(pixels, plan);
    const { data, info } = await encode(result, format, plan, animated ? image.timing : undefined);
    const made = { bytes: data, contentType: `image/${format}`, width: info.width };
    if (!animated) return { ...made, height: info.height, frames: 1 };
    // The WebP encoder merges frames that have become equal.
    const { height, pages = 1 } = await plan.sharp(data).metadata();
    return { ...made, height, frames: pages };
  });
}

/** sharp holds an animation as one tall strip, on which these steps would run across the frames. */
function mixesFrames(t: Transformations): boolean {
  return Boolean(t.rotate || t.flip || t.blur || t.sharpen || t.apply);
}

async function frameByFrame(strip: Sharp, image: Image, plan: Plan): Promise<Sharp> {
  const { data, info } = await strip.ensureAlpha().raw().toBuffer({ resolveWithObject: true });
  const raw = { width: image.width, height: image.height, channels: info.channels };
  const size = data.length / image.frames;
  const frames: Buffer[] = [];
  for (let start = 0; start < data.length; start += size) {
    const frame = plan.sharp(data.subarray(start, start + size), { raw, limitInputPixels: false });
    frames.push((await settle(await reshape(frame, plan), plan)).data);
  }
  return plan.sharp(frames, { join: { animated: true }, limitInputPixels: false });
}
