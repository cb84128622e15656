import type { Readable } from "node:stream";
import { ZipFile } from "yazl";
import { extensionOf } from "../blobs/filename.ts";
import type { BlobRow } from "../contracts/rows.ts";

/** Of the 255 bytes that file systems allow, some are kept for a number. */
const NAME_BYTES = 240;
const DEVICE = /^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)/i;

/**
 * A ZIP of the blobs, written as it is read, with one of them open at a time. Files are stored as they are: most
 * are compressed already. One that fails is an error on the stream, so the archive never looks whole without it.
 */
export function zipOf(blobs: readonly BlobRow[], open: (blob: BlobRow) => Promise<Readable>): Readable {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  const fail = (error: Error): void => void output.destroy(error);
  let source: Readable | undefined;
  zip.on("error", fail);
  output.on("error", () => {}).once("close", () => source?.destroy());

  const distinct = distinctNames();
  for (const blob of blobs) {
    const options = { size: blob.byteSize, mtime: blob.createdAt, compress: false, mode: 0o100644 };
    zip.addReadStreamLazy(distinct(blob.filename), options, (give) => {
      if (output.destroyed) return;
      open(blob).then((stream) => {
        source = stream.on("error", fail);
        if (output.destroyed) stream.destroy();
        else give(null, stream);
      }, fail);
    });
  }
  zip.end();
  return output;
}

/** Gives names that every system can unpack, and that differ also where case and accents' encoding are ignored. */
function distinctNames(): (filename: string) => string {
  const counts = new Map<string, number>();
  const fold = (name: string): string => name.toUpperCase().toLowerCase().normalize("NFD");
  return (filename) => {
    const safe = safeName(filename);
    const extension = safe.match(extensionOf(safe) ? /(\.tar)?\.[^.]+$/i : /$/)?.[0] ?? "";
    const letters = [...safe.slice(0, safe.length - extension.length)].slice(0, NAME_BYTES);
    while (Buffer.byteLength(letters.join("") + extension) > NAME_BYTES) letters.pop();
    const stem = letters.join("");

    let name = stem + extension;
    const first = fold(name);
    let count = counts.get(first) ?? 1;
    while (counts.has(fold(name))) name = `${stem} (${++count})${extension}`;
    counts.set(fold(name), 1).set(first, count);
    return name;
  };
}

/** An application's own `sanitizeFilename`, or an import, may have left anything in a name. */
function safeName(filename: string): string {
  const name = filename.replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}/\\:*?"<>|]/gu, "_").replace(/[. ]+$/, "");
  return DEVICE.test(name) ? `_${name}` : name || "file";
}
