import { StorageError } from "../../contracts/errors.ts";

/** Our names, with values that are still to be checked. */
type Step = Record<string, unknown>;

const FORMATS: Record<string, string> = { jpe: "jpeg", jfif: "jpeg", pjpeg: "jpeg", pjp: "jpeg", tif: "tiff" };
const GRAVITIES: Record<string, string> = { centre: "center", low: "northwest", high: "southeast" };
const GEOMETRY = /^(\d+)?(?:x(\d+)?)?([>^])?(?:\+(\d+)\+(\d+))?$/;

/** These tune the decoder or the encoder, or ask for what every variant gets anyway. */
const WITHOUT_EFFECT = new Set(
  `auto_orient autorot coalesce define density depth dither effort filter flatten interlace keep layers loader
  optimize_coding optimize_scans overshoot_deringing palette quant_table repage sampling_factor strip subsample_mode
  trellis_quant compression lossless`.split(/\s+/),
);

/** The order in which one of our variants does what changes an image's shape. */
const ORDER = ["crop", "flip", "flop", "rotate", "resizeToLimit", "resizeToFit", "resizeToFill", "resizeAndPad"];

/**
 * A Rails variation, of libvips or ImageMagick, as variants that each start from the one before. There are several
 * where Rails was given another order than ours, such as a crop after a resize.
 */
export function stepsOfRailsVariation(variation: unknown): Step[] {
  const steps: Step[] = [];
  const output: Step = {};
  let step: Step = {};
  for (const { format, quality, ...change } of changesOf(optionsOf("the variation", variation))) {
    if (rankOf(change) >= 0 && rankOf(change) <= rankOf(step)) {
      steps.push({ ...step, format: "png" });
      step = {};
    }
    Object.assign(step, change);
    Object.assign(output, format !== undefined && { format }, quality !== undefined && { quality });
  }
  return [...steps, { ...step, ...output }];
}

function rankOf(step: Step): number {
  const index = ORDER.findLastIndex((name) => name in step);
  return Math.min(index, ORDER.indexOf("resizeToLimit"));
}

function changesOf(options: Step): Step[] {
  const { gravity, extent, ...rest } = options;
  // ImageMagick's idiom for filling a box: cover it with "100x100^", then cut with extent or crop.
  const covering = ["resize", "thumbnail"].find((name) => String(rest[name]).endsWith("^"));
  if (covering) {
    const box = geometryOf(covering, rest[covering]).box;
    const cut = geometryOf(covering, extent ?? rest.crop);
    if (String(cut.box) !== String(box) || cut.left || cut.top) throw unknown(covering);
    delete rest.crop;
    return Object.entries(rest).flatMap<Step>(([name, value]) =>
      name === covering ? { resizeToFill: box, gravity: gravityOf(gravity ?? "northwest") } : changeOf(name, value),
    );
  }
  if (extent !== undefined) throw unknown("extent");
  if (gravity !== undefined && "crop" in rest) throw unknown("crop with gravity");
  return Object.entries(rest).flatMap<Step>(([name, value]) => changeOf(name, value));
}

function changeOf(name: string, value: unknown): Step | Step[] {
  if (WITHOUT_EFFECT.has(name) || value === null || value === false) return [];
  const [first, second, third] = [value].flat();
  switch (name) {
    case "combine_options":
    case "saver":
      return changesOf(optionsOf(name, value));
    case "format":
    case "convert":
      return { format: translated(FORMATS, first) };
    case "quality":
    case "Q":
      return { quality: Number.parseInt(String(first), 10) };
    case "resize_to_limit":
      return { resizeToLimit: boxOf(first, second) };
    case "resize_to_fit":
      return { resizeToFit: boxOf(first, second) };
    case "resize_to_fill":
      return { resizeToFill: boxOf(first, second), ...placementOf(optionsOf(name, third ?? {})) };
    case "resize_and_pad":
      return { resizeAndPad: boxOf(first, second), ...placementOf(optionsOf(name, third ?? {})) };
    case "resize":
    case "thumbnail": {
      const { box, flag } = geometryOf(name, first);
      return flag === ">" ? { resizeToLimit: box } : { resizeToFit: box };
    }
    case "crop": {
      if (second !== undefined) return { crop: [value].flat().map(Number) };
      const { box, left, top } = geometryOf(name, first);
      return { crop: [left, top, ...box] };
    }
    case "rotate":
    case "rot":
      return { rotate: Number(String(first).replace(/^d/, "")), ...placementOf(optionsOf(name, second ?? {})) };
    case "flip":
      return first === "horizontal" ? { flop: true } : { flip: true };
    case "flop":
      return { flop: true };
    case "monochrome":
      return { grayscale: true };
    case "colourspace":
    case "colorspace":
    case "type":
      if (/^(b[-_]w|gr[ae]y(scale)?)$/i.test(String(first))) return { grayscale: true };
      if (/^srgb$/i.test(String(first))) return [];
      break;
    case "gaussblur":
    case "gaussian_blur":
    case "blur":
      return { blur: sigmaOf(first) };
    case "sharpen":
      return { sharpen: sigmaOf(first) };
    case "background":
      return { background: colorOf(value) };
  }
  throw unknown(name);
}

function boxOf(...sides: unknown[]): (number | null)[] {
  return sides.map((side) => (side === null || side === undefined ? null : Math.round(Number(side))));
}

function geometryOf(name: string, text: unknown): { box: unknown[]; flag: unknown; left: number; top: number } {
  const match = typeof text === "string" && GEOMETRY.exec(text);
  if (!match) throw unknown(name);
  const [, width, height, flag, left = 0, top = 0] = match;
  return { box: boxOf(width, height), flag, left: Number(left), top: Number(top) };
}

function placementOf({ crop, gravity = crop, background }: Step): Step {
  return {
    ...(gravity !== undefined && { gravity: gravityOf(gravity) }),
    ...(background !== undefined && { background: colorOf(background) }),
  };
}

function gravityOf(name: unknown): string {
  return translated(GRAVITIES, name).replace(/[-_]/, "");
}

function translated(names: Record<string, string>, name: unknown): string {
  const text = typeof name === "string" ? name.toLowerCase() : "";
  return Object.hasOwn(names, text) ? (names[text] as string) : text;
}

/** A sigma, or ImageMagick's `radius x sigma`. */
function sigmaOf(value: unknown): number | true {
  return typeof value === "object" || value === true ? true : Number(String(value).split("x").at(-1));
}

/** libvips takes a list of bands. */
function colorOf(value: unknown): unknown {
  if (!Array.isArray(value)) return value === "none" ? "transparent" : value;
  const [red, green = red, blue = red, alpha = 255] = value.map(Number);
  return `rgba(${red}, ${green}, ${blue}, ${(alpha / 255).toFixed(3)})`;
}

function optionsOf(name: string, value: unknown): Step {
  if (typeof value !== "object" || value === null || Array.isArray(value)) throw unknown(name);
  return value as Step;
}

function unknown(name: string): StorageError {
  return new StorageError(
    "INVALID_TRANSFORMATION",
    `A Rails URL asks for ${JSON.stringify(name)} in a form that has no counterpart here. Link to a new variant instead.`,
  );
}
