// biome-ignore-all lint/suspicious/noControlCharactersInRegex: signatures are bytes

/** The image formats that are decoded. `heif` is both HEIC and AVIF. */
export type SourceFormat = "jpeg" | "png" | "gif" | "webp" | "tiff" | "heif" | "bmp" | "ico" | "psd" | "svg";

const TYPES: readonly [SourceFormat, RegExp][] = [
  ["jpeg", /^image\/(jpeg|jpg|pjpeg)$/],
  ["png", /^image\/(png|apng|x-png)$/],
  ["gif", /^image\/gif$/],
  ["webp", /^image\/webp$/],
  ["tiff", /^image\/tiff$/],
  ["heif", /^image\/(avif|hei[cf](-sequence)?)$/],
  ["bmp", /^image\/(bmp|x-bmp|x-ms-bmp)$/],
  ["ico", /^image\/(vnd\.microsoft\.icon|x-icon)$/],
  ["psd", /^image\/(vnd\.adobe\.photoshop|x-photoshop)$/],
  ["svg", /^image\/svg\+xml$/],
];
const SIGNATURES: readonly [SourceFormat, RegExp][] = [
  ["jpeg", /^\xff\xd8\xff/],
  ["png", /^\x89PNG\r\n\x1a\n/],
  ["gif", /^GIF8[79]a/],
  ["webp", /^RIFF....WEBP/s],
  ["tiff", /^(II[*+]\0|MM\0[*+])/],
  ["heif", /^\0\0..ftyp(hei[cxms]|hev[cxms]|mif1|msf1|avi[fs])/s],
  ["bmp", /^BM.{13}\0\0\0/s],
  ["ico", /^\0\0[\x01\x02]\0/],
  ["psd", /^8BPS\0[\x01\x02]/],
];

export function formatOfType(contentType: string): SourceFormat | undefined {
  return TYPES.find(([, pattern]) => pattern.test(contentType))?.[0];
}

/** SVG has no signature, and is never the answer. */
export function formatOfBytes(head: Buffer): SourceFormat | undefined {
  const start = head.toString("latin1", 0, 32);
  return SIGNATURES.find(([, pattern]) => pattern.test(start))?.[0];
}
