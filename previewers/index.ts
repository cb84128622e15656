import type { Previewer } from "../src/contracts/media.ts";
import { pdfPreviewer } from "./pdf.ts";
import { videoPreviewer } from "./video.ts";

export { pdfPreviewer, videoPreviewer };

/** The previewers in use where the configuration names none. Spread it into `previewers` to add your own. */
export const defaultPreviewers: readonly Previewer[] = [videoPreviewer, pdfPreviewer];
