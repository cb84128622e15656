import { createRequire } from "node:module";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type { PDFDocumentProxy } from "pdfjs-dist/legacy/build/pdf.mjs";
import { importOptional } from "../../src/contracts/errors.ts";
import { useInstalledFonts } from "./pdf-fonts.ts";

interface PdfJob {
  path: string;
  /** Larger images are left out of the page. */
  maxPixels: number;
}

type Locked = { encrypted: true };

interface CanvasFactory {
  create(width: number, height: number): { canvas: { toBuffer(type: "image/png"): Buffer } };
}

/** 144 dpi keeps the small print of a page legible; posters and small labels are held between the two sides. */
const SCALE = 2;
const [MIN_LONGER_SIDE, MAX_LONGER_SIDE] = [800, 2400];

export function measurePdf(job: PdfJob): Promise<Locked | { pages: number; width: number; height: number }> {
  return withDocument(job, async (document) => {
    const { width, height } = (await document.getPage(1)).getViewport({ scale: 1 });
    return { pages: document.numPages, width: Number(width.toFixed(2)), height: Number(height.toFixed(2)) };
  });
}

/** The first page as a PNG. */
export function renderPdf(job: PdfJob & { maxOutputPixels: number }): Promise<Locked | { bytes: Uint8Array }> {
  return withDocument(job, async (document) => {
    useInstalledFonts(pdfjsFolder());
    const page = await document.getPage(1);
    const { width, height } = page.getViewport({ scale: 1 });
    const longer = Math.max(width, height);
    const scale = Math.min(
      Math.max(SCALE, MIN_LONGER_SIDE / longer),
      MAX_LONGER_SIDE / longer,
      Math.sqrt(job.maxOutputPixels / (width * height)),
    );
    const viewport = page.getViewport({ scale });
    // pdf.js draws with paths of its own copy of the canvas package, which no other copy accepts.
    const { canvas } = (document.canvasFactory as CanvasFactory).create(
      Math.max(1, Math.round(viewport.width)),
      Math.max(1, Math.round(viewport.height)),
    );
    await page.render({ canvas: canvas as never, viewport }).promise;
    return { bytes: new Uint8Array(canvas.toBuffer("image/png")) };
  });
}

async function withDocument<T>(job: PdfJob, use: (document: PDFDocumentProxy) => Promise<T>): Promise<T | Locked> {
  const pdfjs = await importOptional("Reading PDFs", ["pdfjs-dist"], () => import("pdfjs-dist/legacy/build/pdf.mjs"));
  const assets = pdfjsFolder();
  const loading = pdfjs.getDocument({
    url: pathToFileURL(job.path).href,
    disableStream: true,
    disableAutoFetch: true,
    rangeChunkSize: 1024 ** 2,
    isEvalSupported: false,
    enableXfa: false,
    maxImageSize: job.maxPixels,
    cMapUrl: `${assets}/cmaps/`,
    iccUrl: `${assets}/iccs/`,
    standardFontDataUrl: `${assets}/standard_fonts/`,
    wasmUrl: `${assets}/wasm/`,
    verbosity: pdfjs.VerbosityLevel.ERRORS,
  });
  try {
    return await use(await loading.promise);
  } catch (error) {
    if ((error as Error | null)?.name === "PasswordException") return { encrypted: true };
    throw error;
  } finally {
    await loading.destroy();
  }
}

function pdfjsFolder(): string {
  return dirname(createRequire(import.meta.url).resolve("pdfjs-dist/package.json"));
}
