import { isTextual } from "./content-type-claims.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what text does not hold
const BINARY = /[\x00-\x08\x0e-\x19]/g;
const PROLOG = /\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>[]*(\[.*?\]\s*)?>/isy;

/** Formats that are written as text, and that a name or declaration earns only together with their mark. */
const MARKS = new Map([
  ["application/pdf", /^.{0,1024}%PDF-\d\.\d/s],
  ["application/pgp-encrypted", /^-----BEGIN PGP /],
  ["application/postscript", /^%!/],
  ["application/rtf", /^\{\\rtf/],
  ["audio/x-mpegurl", /^#EXTM3U/],
  ["image/vnd.dxf", /^ *0 *\r?\nSECTION\s/m],
  ["image/x-portable-bitmap", /^P[14]\s+[#\d]/],
  ["image/x-portable-graymap", /^P[25]\s+[#\d]/],
  ["image/x-portable-pixmap", /^P[36]\s+[#\d]/],
]);

/** What text is when nothing else is said of it. */
const OPENINGS: readonly [RegExp, string][] = [
  [/^%PDF-\d\.\d\s*[\r\n]/, "application/pdf"],
  [/^BEGIN:VCALENDAR\r?\n/i, "text/calendar"],
  [/^BEGIN:VCARD\r?\n/i, "text/vcard"],
  [/^WEBVTT\r?\n/, "text/vtt"],
  [/^<\?xml\s/, "application/xml"],
];

/**
 * The text in `head`, or nothing for binary data. Legacy code pages come back as Latin-1, which is enough
 * to find marks. Where text is `expected`, a stray control character does not count against it.
 */
export function decodeText(head: Buffer, expected: boolean): string | undefined {
  const mark = head.toString("hex", 0, 4);
  if (mark === "fffe0000" || mark === "0000feff") return clean(decodeUtf32(head, mark === "fffe0000"), expected);
  if (/^(fffe|feff)/.test(mark)) return clean(decodeUtf16(head, mark.startsWith("fffe")), expected);
  const narrow = clean(head.toString("latin1", mark.startsWith("efbbbf") ? 3 : 0), expected);
  if (narrow !== undefined) return narrow;

  // UTF-16 without a byte-order mark shows itself by its share of ASCII.
  const start = head.subarray(0, 1024);
  return [true, false]
    .map((littleEndian) => decodeUtf16(start, littleEndian))
    .find((text) => clean(text, false) && text.replace(/[^ -~\t\r\n]/g, "").length > text.length / 2);
}

/** The type of a text. `believable` are the claims that need no signature. */
export function textType(text: string, claims: readonly string[], believable: readonly string[]): string {
  const document = documentType(text);
  if (document === "application/pdf") return document;
  const marked = claims.find((claim) => MARKS.get(claim)?.test(text));
  const claimed = mostSpecific(believable);
  const root = rootElement(text);

  if (marked && marked === claims[0]) return marked;
  if (root === "svg" && (claims[0] === "image/svg+xml" || !claimed || claimed === "application/xml")) {
    return "image/svg+xml";
  }
  if (claimed) return claimed === "text/plain" ? (document ?? claimed) : claimed;
  if (/^(html|head|body|script|iframe|meta|title|table|div|p|h1)$/.test(root) || /^\s*<!doctype html/i.test(text)) {
    return "text/html";
  }
  return document ?? marked ?? OPENINGS.find(([opening]) => opening.test(text))?.[1] ?? "text/plain";
}

/** A whole document, unlike a text that only begins with the same word. */
function documentType(text: string): string | undefined {
  if (/^\s*%PDF-\d\.\d/.test(text) && /\d \d+ obj\s*<</.test(text)) return "application/pdf";
  if (/^\{\\rtf1?\\[a-z]/.test(text) && text.includes("\\fonttbl")) return "application/rtf";
  if (/^%!PS-Adobe-\d.*[\r\n]+%%/.test(text)) return "application/postscript";
  const root = rootElement(text);
  const closed = text.trimEnd().slice(-7).toLowerCase().endsWith(`</${root}>`);
  if (closed && root === "svg") return "image/svg+xml";
  return closed && root === "html" ? "text/html" : undefined;
}

/** The declaration narrows a general name, but does not turn a `.txt` into something that a browser runs. */
function mostSpecific([first, second]: readonly string[]): string | undefined {
  if (!second) return first;
  if (first === "text/plain") return isTextual(second) && !/html|xml|script/.test(second) ? second : first;
  return second.endsWith(`+${first?.replace("application/", "")}`) ? second : first;
}

/** The first element's name, without its prefix; `""` where the text is no markup. */
function rootElement(text: string): string {
  let position = 0;
  for (PROLOG.lastIndex = 0; PROLOG.test(text); ) position = PROLOG.lastIndex;
  return /^<(?:[\w-]+:)?([\w-]+)[\s>/]/.exec(text.slice(position, position + 80))?.[1]?.toLowerCase() ?? "";
}

function clean(text: string, lenient: boolean): string | undefined {
  let allowed = lenient ? Math.ceil(text.length / 200) : 0;
  for (BINARY.lastIndex = 0; BINARY.test(text); ) if (allowed-- === 0) return undefined;
  return text;
}

function decodeUtf16(bytes: Buffer, littleEndian: boolean): string {
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return (littleEndian ? units : units.swap16()).toString("utf16le").replace(/^\ufeff/, "");
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = "";
  for (let at = 4; at + 4 <= bytes.length; at += 4) {
    const point = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += point > 0x10ffff ? "\0" : String.fromCodePoint(point);
  }
  return text;
}
