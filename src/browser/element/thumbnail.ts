import pLimit from "p-limit";
import type { Entry } from "./entries.ts";
import { part } from "./nodes.ts";

const SIDE = 48;
const LARGEST_DECODED = 50 * 1024 ** 2;

const oneAtATime = pLimit(1);

/** The file's extension, which gives way to a picture where there is one. */
export function thumbnailOf({ filename, file, previewUrl }: Entry): HTMLElement {
  const box = part("span", "thumbnail", /\.(\w{1,4})$/.exec(filename)?.[1] ?? "");
  box.ariaHidden = "true";
  if (previewUrl) {
    const image = Object.assign(part("img", "image"), { alt: "", width: SIDE, height: SIDE, draggable: false });
    image.addEventListener("load", () => box.replaceChildren(image));
    image.src = previewUrl;
  } else if (file?.type.startsWith("image/") && file.size <= LARGEST_DECODED) {
    oneAtATime(draw, file).then(
      (canvas) => box.replaceChildren(canvas),
      () => {},
    );
  }
  return box;
}

/** A canvas needs no `blob:` in the page's `img-src`, and keeps no full-size image in memory. */
async function draw(file: File): Promise<HTMLCanvasElement> {
  const bitmap = await createImageBitmap(file);
  const { width, height } = bitmap;
  const side = Math.min(width, height);
  const canvas = Object.assign(part("canvas", "image"), { width: 2 * SIDE, height: 2 * SIDE });
  const context = Object.assign(canvas.getContext("2d") as CanvasRenderingContext2D, { imageSmoothingQuality: "high" });
  context.drawImage(bitmap, (width - side) / 2, (height - side) / 2, side, side, 0, 0, 2 * SIDE, 2 * SIDE);
  bitmap.close();
  return canvas;
}
