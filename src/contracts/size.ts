import { StorageError } from "./errors.ts";

/** Bytes, or text such as `"10 MB"`. A kilobyte is 1,024 bytes. */
export type Size = number | string;

const UNITS = ["B", "KB", "MB", "GB", "TB"];

/** The bytes in `size`. `setting` names its place for the error. */
export function parseSize(size: Size, setting: string): number {
  if (typeof size === "number" && size >= 0) return size;
  const match = /^\s*(\d+(?:\.\d+)?)\s*(?:([KMGT])i?B|B|bytes?)?\s*$/i.exec(String(size));
  if (!match) {
    throw new StorageError(
      "INVALID_CONFIG",
      `${setting} is ${JSON.stringify(size)}, which is no size. Give bytes, or text such as "10 MB".`,
    );
  }
  return Math.floor(Number(match[1]) * 1024 ** UNITS.indexOf(`${match[2]?.toUpperCase() ?? ""}B`));
}

/** A size as people write it: `48 MB`, `1.5 GB`, `12 bytes`. */
export function formatSize(bytes: number): string {
  if (bytes < 1024) return bytes === 1 ? "1 byte" : `${bytes} bytes`;
  const power = Math.min(Math.floor(Math.log2(bytes) / 10), UNITS.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(2))} ${UNITS[power]}`;
}
