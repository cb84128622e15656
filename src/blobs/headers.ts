import { create as contentDisposition } from "content-disposition";
import type { Disposition } from "../contracts/objects.ts";

/** Types that a browser shows without running anything of the file's. */
export const DEFAULT_INLINE_TYPES: readonly string[] = [
  ...["png", "apng", "jpeg", "gif", "webp", "avif", "heic", "heif", "bmp", "tiff"].map((type) => `image/${type}`),
  "image/x-icon",
  "image/vnd.microsoft.icon",
  "video/*",
  "audio/*",
  "application/pdf",
];

/** Whether `contentType` fits a pattern such as `image/png` or `image/*`. */
export function matchesType(pattern: string | RegExp, contentType: string): boolean {
  if (typeof pattern !== "string") return contentType.search(pattern) !== -1;
  const wanted = pattern.toLowerCase();
  return (
    wanted === contentType || wanted === "*/*" || (wanted.endsWith("/*") && contentType.startsWith(wanted.slice(0, -1)))
  );
}

/** Whether a browser would run scripts or apply styles of such a file. */
export function isActiveType(contentType: string): boolean {
  return /[/+](?:x?html|xml|xsl|css)$|script|^multipart\//.test(contentType);
}

/** The type and disposition that a file is served with, here and by a service. */
export function servingHeaders(
  file: { filename: string; contentType: string },
  disposition: Disposition | undefined,
  inlineTypes: readonly string[],
): { contentType: string; contentDisposition: string } {
  const active = isActiveType(file.contentType);
  // A wildcard never lets an active type through: `image/*` does not mean SVG.
  const listed = active
    ? inlineTypes.includes(file.contentType)
    : inlineTypes.some((pattern) => matchesType(pattern, file.contentType));
  // A disposition does not stop <script src>, but this type does. SVG keeps its own, which <img> needs.
  const disguised = active && !listed && file.contentType !== "image/svg+xml";
  return {
    contentType: disguised ? "application/octet-stream" : file.contentType,
    contentDisposition: contentDisposition(file.filename, {
      type: listed && disposition !== "attachment" ? "inline" : "attachment",
      fallback: asciiFilename(file.filename),
    }),
  };
}

/** For clients that do not read `filename*`. */
function asciiFilename(filename: string): string {
  return filename
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/[^\x20-\x7e]|["%/\\]/gu, "_");
}
