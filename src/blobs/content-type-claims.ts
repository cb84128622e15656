import { types as typesByExtension } from "mime-types";
import { extensionOf } from "./filename.ts";

export const UNKNOWN_TYPE = "application/octet-stream";

const WELL_FORMED = /^[a-z0-9][a-z0-9!#$&^_.+-]*\/[a-z0-9][a-z0-9!#$&^_.+-]*$/;

/** Extensions that the registry lacks, or gives to something that nobody uploads. */
const EXTENSIONS = new Map([
  ["arw", "image/x-sony-arw"],
  ["hif", "image/heif"],
  ["jsonl", "application/x-ndjson"],
  ["m4r", "audio/mp4"],
  ["msi", "application/x-msi"],
  ["ndjson", "application/x-ndjson"],
  ["nef", "image/x-nikon-nef"],
  ["org", "text/plain"],
  ["pef", "image/x-pentax-pef"],
  ["rs", "text/plain"],
]);

/** One spelling for each type, whichever program named it. */
const SPELLINGS = new Map(
  Object.entries({
    "application/gzip": ["application/x-gzip"],
    "application/pdf": ["application/x-pdf", "application/acrobat"],
    "application/postscript": ["application/eps"],
    "application/rtf": ["text/rtf"],
    "application/x-msdownload": ["application/x-msdos-program", "application/x-dosexec"],
    "application/x-ole-storage": ["application/x-cfb"],
    "application/x-rar-compressed": ["application/vnd.rar", "application/x-rar"],
    "application/xml": ["text/xml"],
    "application/zip": ["application/x-zip-compressed", "application/x-zip"],
    "audio/flac": ["audio/x-flac"],
    "audio/mp4": ["audio/x-m4a", "audio/m4a"],
    "audio/mpeg": ["audio/mp3"],
    "audio/wav": ["audio/x-wav", "audio/wave", "audio/vnd.wave"],
    "audio/x-aiff": ["audio/aiff"],
    "audio/x-ms-wma": ["audio/x-ms-asf"],
    "image/jpeg": ["image/jpg", "image/pjpeg"],
    "image/vnd.microsoft.icon": ["image/x-icon"],
    "text/csv": ["application/csv", "text/x-csv", "text/comma-separated-values"],
    "text/vcard": ["text/x-vcard"],
    "video/mp4": ["application/mp4"],
    "video/mpeg": ["video/mp1s", "video/mp2p"],
    "video/x-matroska": ["video/matroska"],
    "video/x-msvideo": ["video/vnd.avi", "video/avi"],
    [UNKNOWN_TYPE]: ["binary/octet-stream", "application/unknown", "application/force-download"],
  }).flatMap(([usual, others]) => others.map((other) => [other, usual] as const)),
);

const TEXTUAL = /^text\/|^application\/(.+\+)?(json|xml|yaml)$|^application\/(x-ndjson|javascript|sql|toml|x-sh)$/;
/** Rules such as `image/*` trust these, so even a subtype that nobody has heard of needs proof. */
const MEDIA = /^(image|audio|video|font)\//;
/** Formats with a signature that the `file-type` package does not list under this name. */
const SIGNED =
  /zip$|msword|ms-(excel|word|powerpoint)|officedocument|opendocument|\.(pages|numbers|keynote|kmz)$|x-msi$/;

/** In lower case and without parameters, or nothing where `type` is no content type. */
export function wellFormed(type: string | undefined): string | undefined {
  const bare = typeof type === "string" ? (type.split(";", 1)[0] ?? "").trim().toLowerCase() : "";
  return bare.length <= 127 && WELL_FORMED.test(bare) ? bare : undefined;
}

export function usualSpelling(type: string): string {
  const bare = wellFormed(type) ?? UNKNOWN_TYPE;
  return SPELLINGS.get(bare) ?? bare;
}

export function typeOfName(filename: string): string | undefined {
  const extension = extensionOf(filename);
  const type = EXTENSIONS.get(extension) ?? typesByExtension[extension];
  return type && usualSpelling(type);
}

/** What the name and the declaration say, in that order, without answers that say nothing. */
export function claimsOf(filename: string, declared: string | undefined): string[] {
  const claims = [typeOfName(filename), declared && usualSpelling(declared)];
  return claims.filter((claim): claim is string => Boolean(claim) && claim !== UNKNOWN_TYPE);
}

export function isTextual(type: string): boolean {
  return TEXTUAL.test(type);
}

let listed: Promise<Set<string>> | undefined;

/** Whether files of this type show it in their bytes, so that a claim alone is not enough. */
export async function needsSignature(type: string): Promise<boolean> {
  if (isTextual(type)) return false;
  if (MEDIA.test(type) || SIGNED.test(type)) return true;
  // Only the text form of STL has a signature.
  if (type === "model/stl") return false;
  listed ??= import("file-type").then(({ supportedMimeTypes }) => new Set([...supportedMimeTypes].map(usualSpelling)));
  return (await listed).has(type);
}
