import { isUtf8 } from "node:buffer";

/** Browsers send `"`, CR and LF in a form's names as `%22`, `%0D` and `%0A`, and escape nothing else. */
export function unescapeFormName(name: string): string {
  return name.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
}

/** Mends header text whose UTF-8 bytes were read as Latin-1. Real Latin-1 text is hardly ever valid UTF-8. */
export function mendLatin1(text: string): string {
  const bytes = Buffer.from(text, "latin1");
  return bytes.toString("latin1") === text && isUtf8(bytes) ? bytes.toString() : text;
}
