import { nameOf, type Source, unprocessable } from "../../media/failures.ts";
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

/** The size that the built-in transformations will give, to within rounding. Refuses a crop outside the image. */
export function outputSize(image: Size, { source, t }: Job): Size {
  const [left, top, croppedWidth, croppedHeight] = t.crop ?? [0, 0, image.width, image.height];
  if (left + croppedWidth > image.width || top + croppedHeight > image.height) {
    throw unprocessable(
      source,
      `is ${image.width}×${image.height}, and the crop [${t.crop?.join(", ")}] goes beyond it`,
    );
  }
  const radians = ((t.rotate ?? 0) * Math.PI) / 180;
  const [sin, cos] = [Math.abs(Math.sin(radians)), Math.abs(Math.cos(radians))];
  const width = croppedWidth * cos + croppedHeight * sin;
  const height = croppedWidth * sin + croppedHeight * cos;

  const [boxWidth, boxHeight] = t.resizeToLimit ?? t.resizeToFit ?? t.resizeToFill ?? t.resizeAndPad ?? [width, height];
  if (boxWidth && boxHeight && (t.resizeToFill || t.resizeAndPad)) return { width: boxWidth, height: boxHeight };
  const scale = Math.min(
    (boxWidth ?? Infinity) / width,
    (boxHeight ?? Infinity) / height,
    t.resizeToLimit ? 1 : Infinity,
  );
  return { width: Math.max(1, Math.round(width * scale)), height: Math.max(1, Math.round(height * scale)) };
}

export function checkOutputPixels({ width, height }: Size, { source, limits, frames }: Job): void {
  const pixels = width * height * frames;
  if (pixels > limits.outputPixels) {
    throw limitExceeded(limits, "outputPixels", `${nameOf(source)} would give a variant of ${pixels} pixels`);
  }
}
