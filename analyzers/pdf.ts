import { decoding } from "../media/failures.ts";
import { inWorker } from "../media/worker/pool.ts";
import type { Analyzer } from "../src/contracts/media.ts";

/** Gives `pages` and the first page's `width` and `height` in points, or `encrypted` where a password is needed. */
export const pdfAnalyzer: Analyzer = {
  accepts: (file) => file.contentType === "application/pdf",

  analyze: (file, context) =>
    decoding(file, context, () =>
      inWorker("measurePdf", { path: file.path, maxPixels: context.limits.pixels }, context.signal),
    ),
};
