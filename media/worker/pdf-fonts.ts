import { createRequire } from "node:module";

interface CanvasPackage {
  GlobalFonts: { families: { family: string }[] };
  createCanvas(width: number, height: number): { getContext(kind: "2d"): object };
}

/** Installed families with wide coverage, on Linux, macOS and Windows. The earlier ones are tried first. */
const WIDE_COVERAGE = [
  /^(Liberation (Sans|Serif)|Arial|Times New Roman|DejaVu (Sans|Serif)|Noto (Sans|Serif))$/,
  /^(Noto|Source Han) (Sans|Serif)( CJK)?( (JP|SC|TC|KR))?$/,
  /^(Hiragino|PingFang|Apple SD Gothic|Yu Gothic|MS Gothic|Microsoft (YaHei|JhengHei)|Malgun Gothic|SimSun)/,
  /^(IPA|Takao|VL Gothic|WenQuanYi|AR PL|Nanum(Gothic|Myeongjo)$|Droid Sans Fallback|Arial Unicode|Unifont)/,
  /^Noto Sans (Arabic|Hebrew|Thai|Devanagari|Bengali|Tamil|Symbols2?)$/,
];

let installed = false;

/**
 * For a font that a PDF does not embed, pdf.js asks for `serif` or `sans-serif`, and counts on a browser to find
 * each character somewhere. The canvas package looks only in the families that are named and draws boxes for the
 * rest, so more are named. This changes the package only in this thread.
 */
export function useInstalledFonts(pdfjsFolder: string): void {
  if (installed) return;
  const canvas: CanvasPackage = createRequire(`${pdfjsFolder}/package.json`)("@napi-rs/canvas");
  const prototype = Object.getPrototypeOf(canvas.createCanvas(1, 1).getContext("2d"));
  const font = Object.getOwnPropertyDescriptor(prototype, "font");
  const names = canvas.GlobalFonts.families.map(({ family }) => family);
  const families = WIDE_COVERAGE.flatMap((pattern) => names.filter((name) => pattern.test(name)));
  const fallbacks = (serif: boolean): string =>
    families
      .toSorted((a, b) => Number(/Serif|Times/.test(b) === serif) - Number(/Serif|Times/.test(a) === serif))
      .map((family) => `"${family}"`)
      .join(", ");
  const [serif, sans] = [fallbacks(true), fallbacks(false)];
  installed = true;
  if (!font?.set || families.length === 0) return;

  Object.defineProperty(prototype, "font", {
    ...font,
    set(value: string) {
      const widened = value.replace(/(sans-serif|serif|monospace)$/, (generic) =>
        generic === "monospace" ? `monospace, ${sans}` : generic === "serif" ? serif : sans,
      );
      font.set?.call(this, widened);
    },
  });
}
