import { decoding, unprocessable } from "../media/failures.ts";
import { inWorker } from "../media/worker/pool.ts";
import type { Picture, Previewer } from "../src/contracts/media.ts";

/** Draws the crop box of a PDF's first page as a PNG. */
export const pdfPreviewer: Previewer = {
  accepts: (file) => file.contentType === "application/pdf" && file.metadata.encrypted !== true,

  async preview(file, context): Promise<Picture> {
    const { pixels, outputPixels } = context.limits;
    const job = { path: file.path, maxPixels: pixels, maxOutputPixels: outputPixels };
    const page = await decoding(file, context, () => inWorker("renderPdf", job, context.signal));
    if ("encrypted" in page) throw unprocessable(file, "needs a password, so it has no preview");
    return { bytes: page.bytes, contentType: "image/png" };
  },
};
