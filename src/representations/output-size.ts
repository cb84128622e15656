import { nameOf, type Source } from "../../media/failures.ts";
import { StorageError } from "../contracts/errors.ts";
import { type Limits, limitExceeded } from "../contracts/limits.ts";
import type { Transformations } from "../contracts/transformations.ts";

interface Size {
  width: number;
  height: number;
}

interface Job {
  source: Source;
  t: Transformations;
  limits: Limits;
  frames: number;
}

/** Refuses a crop outside the image, and any step that would give too many pixels, from the header alone. */
export function checkSteps(image: Size, job: Job): void {
  const { t } = job;
  const [left, top, width, height] = t.crop ?? [0, 0, image.width, image.height];
  if (left + width > image.width || top + height > image.height) {
    const crop = `the crop [${left}, ${top}, ${width}, ${height}]`;
    const message = `${nameOf(job.source)} is ${image.width}×${image.height}, and ${crop} goes beyond it.`;
    throw new StorageError("INVALID_TRANSFORMATION", message);
  }
  const turned = turn({ width, height }, t.rotate ?? 0);
  // A slanted image is held whole before it is resized.
  if ((t.rotate ?? 0) % 90) checkOutputPixels(turned, job);
  checkOutputPixels(resize(turned, t), job);
}

function turn({ width, height }: Size, degrees: number): Size {
  const radians = (degrees * Math.PI) / 180;
  const [sin, cos] = [Math.abs(Math.sin(radians)), Math.abs(Math.cos(radians))];
  return { width: Math.round(width * cos + height * sin), height: Math.round(width * sin + height * cos) };
}

/** What `resizeToFill` enlarges counts before it is cut, since a thin strip grows without bound. */
function resize({ width, height }: Size, t: Transformations): Size {
  const [boxWidth, boxHeight] = t.resizeToLimit ?? t.resizeToFit ?? t.resizeToFill ?? t.resizeAndPad ?? [width, height];
  const scales = [boxWidth && boxWidth / width, boxHeight && boxHeight / height].filter((scale) => scale !== null);
  const covering = Math.max(...scales);
  if (boxWidth && boxHeight && (t.resizeAndPad || (t.resizeToFill && covering <= 1))) {
    return { width: boxWidth, height: boxHeight };
  }
  const scale = t.resizeToFill ? covering : Math.min(...scales, t.resizeToLimit ? 1 : Infinity);
  return { width: Math.max(1, Math.round(width * scale)), height: Math.max(1, Math.round(height * scale)) };
}

export function checkOutputPixels({ width, height }: Size, { source, limits, frames }: Job): void {
  const pixels = width * height * frames;
  if (pixels > limits.outputPixels) {
    throw limitExceeded(limits, "outputPixels", `${nameOf(source)} would give a variant of ${pixels} pixels`);
  }
}
