import type { Analyzer } from "../src/contracts/media.ts";
import { audioAnalyzer } from "./audio.ts";
import { imageAnalyzer } from "./image.ts";
import { pdfAnalyzer } from "./pdf.ts";
import { videoAnalyzer } from "./video.ts";

export { audioAnalyzer, imageAnalyzer, pdfAnalyzer, videoAnalyzer };

/** The analyzers in use where the configuration names none. Spread it into `analyzers` to add your own. */
export const defaultAnalyzers: readonly Analyzer[] = [imageAnalyzer, videoAnalyzer, audioAnalyzer, pdfAnalyzer];
