import sharp from "sharp";
import { expect } from "vitest";

export const RED = [255, 0, 0];
export const GREEN = [0, 255, 0];
export const BLUE = [0, 0, 255];
export const YELLOW = [255, 255, 0];
export const WHITE = [255, 255, 255];
export const UPRIGHT = [RED, GREEN, BLUE, YELLOW];

/** RGB pixels with one colour in each quarter: top left, top right, bottom left, bottom right. */
export function quarterPixels(width, height, colors = UPRIGHT) {
  const data = Buffer.alloc(width * height * 3);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      data.set(colors[(y < height / 2 ? 0 : 2) + (x < width / 2 ? 0 : 1)], (y * width + x) * 3);
    }
  }
  return data;
}

export const quarters = (width = 120, height = 80, colors = UPRIGHT) =>
  sharp(quarterPixels(width, height, colors), { raw: { width, height, channels: 3 } });

export const plain = (width, height, background) => sharp({ create: { width, height, channels: 4, background } });

/** Three frames of 120×80. The top left quarter is red, then white, then black. */
export async function animation(format) {
  const frames = [RED, WHITE, [0, 0, 0]].map((color) =>
    quarters(120, 80, [color, GREEN, BLUE, YELLOW]).png().toBuffer(),
  );
  return sharp(await Promise.all(frames), { join: { animated: true } })
    .toFormat(format, { delay: [100, 200, 300], loop: 3, lossless: true })
    .toBuffer();
}

/** Decodes as a viewer without colour management would. `at` takes fractions of the sides and gives RGBA. */
export async function look(bytes, page = 0) {
  const { data, info } = await sharp(bytes, { page, ignoreIcc: true })
    .ensureAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true });
  const at = (x, y) => {
    const start = (Math.floor(y * info.height) * info.width + Math.floor(x * info.width)) * 4;
    return [...data.subarray(start, start + 4)];
  };
  const corners = [at(0.2, 0.2), at(0.8, 0.2), at(0.2, 0.8), at(0.8, 0.8)];
  return { ...(await sharp(bytes).metadata()), size: [info.width, info.height], at, corners };
}

export function expectColor(actual, expected, tolerance = 24) {
  const distance = Math.max(...expected.map((value, channel) => Math.abs(value - actual[channel])));
  expect(distance, `[${actual}] should be near [${expected}]`).toBeLessThanOrEqual(tolerance);
}

export function expectCorners(picture, colors, tolerance = 24) {
  for (const [index, color] of colors.entries()) expectColor(picture.corners[index], color, tolerance);
}
