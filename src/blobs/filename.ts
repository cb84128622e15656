import { extension as extensionForType } from "mime-types";

const MAX_BYTES = 255;
const EXTENSION = /^\.[^.\s/\\]{1,20}$/u;
/** Joiners (U+200C, U+200D) are not here: Persian, Indic scripts and emoji are spelled with them. */
const INVISIBLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029\ufeff]/gu;

/** Where the registry's first extension is missing, or is not the one that people know. */
const USUAL_EXTENSIONS = new Map([
  ["application/octet-stream", ""],
  ["audio/flac", "flac"],
  ["audio/mpeg", "mp3"],
  ["audio/ogg", "ogg"],
  ["image/jpeg", "jpg"],
  ["video/quicktime", "mov"],
]);

/** Drops the path and invisible characters, and cuts to 255 bytes before the extension. May give `""`. */
export function sanitizeFilename(name: string): string {
  const base = name.slice(Math.max(name.lastIndexOf("/"), name.lastIndexOf("\\")) + 1);
  const clean = shorten(base.replace(INVISIBLE, "").normalize("NFC").trim());
  return /^\.*$/.test(clean) ? "" : clean;
}

/** In lower case and without the dot; `""` for `README` and `.gitignore`. */
export function extensionOf(filename: string): string {
  return suffixOf(filename).slice(1).toLowerCase();
}

/** Replaces the extension, or adds one. */
export function withExtension(filename: string, extension: string): string {
  const stem = filename.slice(0, filename.length - suffixOf(filename).length);
  return joinWithinLimit(stem, extension ? `.${extension}` : "");
}

/** A name for a file that came without one, such as `file.png`. */
export function defaultFilename(contentType: string): string {
  return withExtension("file", USUAL_EXTENSIONS.get(contentType) ?? (extensionForType(contentType) || ""));
}

function suffixOf(filename: string): string {
  const dot = filename.lastIndexOf(".");
  return dot > 0 && EXTENSION.test(filename.slice(dot)) ? filename.slice(dot) : "";
}

function shorten(name: string): string {
  if (Buffer.byteLength(name) <= MAX_BYTES) return name;
  const suffix = suffixOf(name);
  // Of `.tar.gz`, both parts say what the file is.
  const kept = name.length - suffix.length - (/\.tar$/i.test(name.slice(-suffix.length - 4, -suffix.length)) ? 4 : 0);
  return joinWithinLimit(name.slice(0, kept), name.slice(kept));
}

/** Cuts between characters as a reader sees them, unless a single one is too long. */
function joinWithinLimit(stem: string, suffix: string): string {
  const room = MAX_BYTES - Buffer.byteLength(suffix);
  if (Buffer.byteLength(stem) <= room) return stem + suffix;
  const start = stem.slice(0, 2 * MAX_BYTES);
  const characters = Array.from(new Intl.Segmenter().segment(start), (part) => part.segment);
  return (take(characters, room) || take(start, room)).trimEnd() + suffix;
}

function take(parts: Iterable<string>, bytes: number): string {
  let taken = "";
  for (const part of parts) {
    if (Buffer.byteLength(taken + part) > bytes) break;
    taken += part;
  }
  return taken;
}
