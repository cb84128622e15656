// biome-ignore-all lint/suspicious/noControlCharactersInRegex: signatures are bytes
import { UNKNOWN_TYPE, usualSpelling } from "./content-type-claims.ts";
import { oleType, zipType } from "./content-type-office.ts";

/** The start of a file, and what its name and declaration say. */
export interface Sample {
  head: Buffer;
  claims: readonly string[];
  /** Whether `head` is all of the file. */
  whole: boolean;
}

/** Signatures that need no table, or that `file-type` can confirm only with more of the file. */
const CERTAIN: readonly [RegExp, string][] = [
  [/^%PDF-/, "application/pdf"],
  [/^GIF8[79]a/, "image/gif"],
];
const FALLBACKS: readonly [RegExp, string][] = [
  [/^(II[*+]\0|MM\0[*+])/, "image/tiff"],
  [/^PK(\x03\x04|\x05\x06)/, "application/zip"],
  [/^ID3[\x02-\x04]/, "audio/mpeg"],
  [/^\x30\x26\xb2\x75\x8e\x66\xcf\x11/, "video/x-ms-asf"],
  [/^(RF64|BW64)....WAVE/s, "audio/wav"],
  [/^caff\0\x01/, "audio/x-caf"],
  [/^\.snd\0/, "audio/basic"],
  [/^AT&TFORM/, "image/vnd.djvu"],
  [/^\x76\x2f\x31\x01/, "image/aces"],
  [/^DDS \x7c\0/, "image/vnd.ms-dds"],
  [/^\x01\0\0\0.{36} EMF/s, "image/emf"],
  [/^\xd7\xcd\xc6\x9a/, "image/wmf"],
];

/** Marks too weak to stand alone. They count where the name or the declaration agrees. */
const CONFIRMATIONS = new Map([
  ["application/pdf", /%PDF-\d\.\d/],
  ["audio/mpeg", /^\0+\xff[\xe2\xe3\xf2\xf3\xfa\xfb]/],
  ["image/vnd.zbrush.pcx", /^\x0a[\0-\x05]\x01/],
  ["image/x-portable-bitmap", /^P4\s+[#\d]/],
  ["image/x-portable-graymap", /^P5\s+[#\d]/],
  ["image/x-portable-pixmap", /^P6\s+[#\d]/],
  ["image/x-tga", /^.[\0\x01][\x01-\x03\x09-\x0b].{13}[\x08\x0f\x10\x18\x20]/s],
]);

/** Types that share one signature, so that only the name or the declaration tells them apart. */
const NARROWER = new Map([
  ["image/tiff", /^image\/x-(adobe-dng|nikon-nef|sony-arw|pentax-pef)$/],
  ["video/mp4", /^video\/x-(m4v|f4v)$/],
  ["video/x-ms-asf", /^(video\/x-ms-wmv|audio\/x-ms-wma)$/],
  ["application/x-unix-archive", /^application\/x-debian-package$/],
]);

/** The type that the signature shows, narrowed by the claims; nothing where there is no signature. */
export async function binaryType(sample: Sample): Promise<string | undefined> {
  const start = sample.head.toString("latin1", 0, 1024);
  const match = (table: typeof CERTAIN): string | undefined => table.find(([mark]) => mark.test(start))?.[1];
  const type = match(CERTAIN) ?? (await listedType(sample.head)) ?? match(FALLBACKS);
  if (type) return narrow(type, sample);
  return sample.claims.find((claim) => CONFIRMATIONS.get(claim)?.test(start));
}

async function listedType(head: Buffer): Promise<string | undefined> {
  const { fileTypeFromBuffer } = await import("file-type");
  // It throws where a container goes on beyond the head, or is damaged.
  const type = usualSpelling((await fileTypeFromBuffer(head).catch(() => undefined))?.mime ?? "");
  if (type === "image/bmp" && !(head.length >= 18 && head.readUInt32LE(14) <= 124)) return undefined;
  if (type === "image/vnd.microsoft.icon" && !head[4]) return undefined;
  // "GIF" and "%PDF" alone are enough for it; the full marks were tried before.
  return [UNKNOWN_TYPE, "image/gif", "application/pdf"].includes(type) ? undefined : type;
}

async function narrow(type: string, sample: Sample): Promise<string> {
  const { head, claims } = sample;
  if (head.toString("latin1", 0, 2) === "PK") return zipType(type, sample);
  if (type === "application/x-ole-storage") return oleType(sample);
  if (type === "video/webm" || type === "video/x-matroska") return matroskaType(type, head);
  if (type.endsWith("/ogg") && head.includes("\x80theora", 0, "latin1")) return "video/ogg";
  if (head.toString("latin1", 4, 8) === "ftyp") {
    const specific = isoMediaType(type, sample);
    if (specific) return specific;
  }
  // A tag with a cover can be longer than the head, and hide what follows it.
  if (type === "audio/mpeg" && !sample.whole && head.toString("latin1", 0, 3) === "ID3") {
    const tagSize = head.subarray(6, 10).reduce((size, byte) => size * 128 + byte, 0);
    const hidden = tagSize > head.length - 32 && claims.find((claim) => /^audio\/(flac|aac)$/.test(claim));
    if (hidden) return hidden;
  }
  return claims.find((claim) => NARROWER.get(type)?.test(claim)) ?? type;
}

/** Browsers record sound alone into WebM, so the tracks decide. */
function matroskaType(type: string, head: Buffer): string {
  const tracks = head.toString("latin1");
  const soundOnly = /\x86[\x81-\xa0]A_[A-Z]/.test(tracks) && !/\x86[\x81-\xa0]V_[A-Z]/.test(tracks);
  return soundOnly ? type.replace("video/", "audio/") : type;
}

function isoMediaType(type: string, { head, claims }: Sample): string | undefined {
  if (type === "image/heif") {
    const brands = head.toString("latin1", 8, Math.min(head.readUInt32BE(0), 256));
    if (brands.includes("avif")) return "image/avif";
    return /hei[cx]/.test(brands) ? "image/heic" : type;
  }
  const sound = type.startsWith("video/") && claims.find((claim) => /^audio\/(mp4|3gpp|aac)$/.test(claim));
  if (!sound || /hdlr.{8}vide/s.test(head.toString("latin1"))) return undefined;
  return sound === "audio/aac" ? "audio/mp4" : sound;
}
