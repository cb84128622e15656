import type { OutputInfo, ResizeOptions, Sharp } from "sharp";
import { type Source, summary } from "../../media/failures.ts";
import { type SharpFactory, timeoutOf } from "../../media/sharp.ts";
import { messageOf, StorageError } from "../contracts/errors.ts";
import type { MediaContext } from "../contracts/media.ts";
import type { Transformations } from "../contracts/transformations.ts";
import { checkOutputPixels } from "./output-size.ts";

/** A step of the application's own, named by `apply`. It gets the image after all other transformations. */
export type Operation = (image: Sharp, ...args: never[]) => Sharp | Promise<Sharp>;

/** One variant in the making. */
export interface Plan extends MediaContext {
  sharp: SharpFactory;
  operations: Record<string, Operation>;
  source: Source;
  t: Transformations;
  /** Whether the output format has no transparency. */
  opaque: boolean;
  frames: number;
}

/** Crops, mirrors, turns, resizes, filters and applies, in that order. */
export async function reshape(upright: Sharp, plan: Plan): Promise<Sharp> {
  const { t } = plan;
  const angle = (t.rotate ?? 0) % 360;
  const background = t.background ?? (plan.opaque ? "white" : "transparent");
  let image = upright;

  // sharp has one order for its steps, in which a turn comes before a crop.
  if (t.crop) image = image.extract({ left: t.crop[0], top: t.crop[1], width: t.crop[2], height: t.crop[3] });
  if (t.crop && angle) image = reopen(await settle(image, plan), plan);
  image = image.flip(t.flip === true).flop(t.flop === true);
  if (angle) image = image.rotate(angle, { background });

  const resizing = resizeOptions(plan);
  if (resizing) image = image.resize({ ...resizing, background });
  if (t.grayscale) image = image.grayscale();
  if (t.blur) image = t.blur === true ? image.blur() : image.blur(t.blur);
  if (t.sharpen) image = t.sharpen === true ? image.sharpen() : image.sharpen({ sigma: t.sharpen });
  // It also flattens before it pads and turns, which would leave a translucent background as it is.
  const addsBackground = Boolean(t.background && (t.resizeAndPad || angle % 90));
  if (t.apply || (addsBackground && plan.opaque)) image = reopen(await settle(image, plan), plan);
  return t.apply ? apply(image, t.apply, plan) : image;
}

/** Runs the steps so far into a lossless file, so that further ones really come after them. */
export function settle(image: Sharp, plan: Plan): Promise<{ data: Buffer; info: OutputInfo }> {
  plan.signal.throwIfAborted();
  return withMetadata(image, plan)
    .png({ compressionLevel: 0, palette: false })
    .timeout(timeoutOf(plan))
    .toBuffer({ resolveWithObject: true });
}

/** The colour profile is never kept: the pixels are converted to sRGB. */
export function withMetadata(image: Sharp, { t }: Plan): Sharp {
  return t.keepMetadata ? image.keepExif().keepXmp() : image;
}

function reopen({ data }: { data: Buffer }, plan: Plan): Sharp {
  return plan.sharp(data, { limitInputPixels: false });
}

function resizeOptions({ t, frames }: Plan): ResizeOptions | undefined {
  const box = t.resizeToLimit ?? t.resizeToFit ?? t.resizeToFill ?? t.resizeAndPad;
  if (!box) return undefined;
  const size = { width: box[0] ?? undefined, height: box[1] ?? undefined };
  if (t.resizeToLimit || t.resizeToFit || box.includes(null as never)) {
    return { ...size, fit: "inside", withoutEnlargement: Boolean(t.resizeToLimit) };
  }
  // Searching for the subject makes no sense for padding, and would make an animation jump about.
  const searches = t.gravity === "attention" || t.gravity === "entropy";
  const position = searches && (t.resizeAndPad || frames > 1) ? "center" : (t.gravity ?? "center");
  return { ...size, fit: t.resizeToFill ? "cover" : "contain", position };
}

async function apply(image: Sharp, call: NonNullable<Transformations["apply"]>, plan: Plan): Promise<Sharp> {
  const [name, ...args] = typeof call === "string" ? [call] : call;
  let result: Awaited<ReturnType<typeof settle>>;
  try {
    const operation = Object.hasOwn(plan.operations, name) ? plan.operations[name] : undefined;
    if (!operation) throw new Error("it is not among the configuration's operations");
    const changed = await operation(image, ...(args as never[]));
    if (typeof changed?.toBuffer !== "function") throw new Error("it must return the sharp image");
    result = await settle(changed, plan);
  } catch (cause) {
    if (plan.signal.aborted || cause instanceof StorageError) throw cause;
    // The file has been decoded by now. Blaming it would let `process` store it as it came.
    const message = `The operation "${name}" failed: ${summary(messageOf(cause))}`;
    throw new StorageError("INVALID_TRANSFORMATION", message, { cause });
  }
  checkOutputPixels(result.info, plan);
  return reopen(result, plan);
}
