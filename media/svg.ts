import { readRange } from "./read-range.ts";

const PIXELS_PER_UNIT = new Map(
  Object.entries({ "": 1, px: 1, pt: 96 / 72, pc: 16, in: 96, cm: 96 / 2.54, mm: 96 / 25.4, em: 16, ex: 8 }),
);
const PROLOG = /\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>[]*(\[.*?\]\s*)?>/isy;
const ATTRIBUTE = /\s+([\w:.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/y;

/** The size in CSS pixels, from the root element alone: no renderer sees the file. Nothing where it is no SVG. */
export async function measureSvg(path: string): Promise<{ width?: number; height?: number } | undefined> {
  const attributes = rootAttributes(decode(await readRange(path, 0, 65_536)));
  if (!attributes) return undefined;

  const [, , boxWidth = 0, boxHeight = 0] = (attributes.get("viewBox") ?? "")
    .trim()
    .split(/[\s,]+/)
    .map(Number);
  const givenWidth = pixels(attributes.get("width"));
  const givenHeight = pixels(attributes.get("height"));
  const width = givenWidth ?? (givenHeight ? (givenHeight * boxWidth) / boxHeight : boxWidth);
  const height = givenHeight ?? (givenWidth ? (givenWidth * boxHeight) / boxWidth : boxHeight);
  if (![width, height].every((side) => Number.isFinite(side) && side > 0)) return {};
  return { width: Math.max(1, Math.round(width)), height: Math.max(1, Math.round(height)) };
}

function decode(head: Buffer): string {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[head.toString("hex", 0, 2)];
  return new TextDecoder(encoding).decode(head);
}

function rootAttributes(text: string): Map<string, string> | undefined {
  let position = 0;
  for (PROLOG.lastIndex = 0; PROLOG.test(text); ) position = PROLOG.lastIndex;
  const tag = /^<([\w-]+:)?svg(?=[\s>/])/.exec(text.slice(position));
  if (!tag) return undefined;

  const attributes = new Map<string, string>();
  ATTRIBUTE.lastIndex = position + tag[0].length;
  for (let match = ATTRIBUTE.exec(text); match; match = ATTRIBUTE.exec(text)) {
    attributes.set(match[1] ?? "", match[2] ?? match[3] ?? "");
  }
  return attributes;
}

/** Nothing for a percentage, which depends on the page around the image. */
function pixels(length = ""): number | undefined {
  const [, number, unit = ""] = /^([\d.]+(?:e[+-]?\d+)?)([a-z]*)$/.exec(length.trim().toLowerCase()) ?? [];
  return Number(number) * (PIXELS_PER_UNIT.get(unit) ?? Number.NaN) || undefined;
}
