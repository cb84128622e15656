import { StorageError } from "../../src/contracts/errors.ts";
import type { ByteRange } from "../../src/contracts/service.ts";

/** Throws `INVALID_ARGUMENT` for a range that is wrong whatever the file. */
export function checkRange(range: ByteRange | undefined): void {
  if (!range) return;
  const { start, end = start } = range;
  if (Number.isSafeInteger(start) && Number.isSafeInteger(end) && start >= 0 && end >= start) return;
  throw new StorageError(
    "INVALID_ARGUMENT",
    `Bytes ${range.start} to ${range.end ?? "the end"} are no range. Give whole numbers with 0 <= start <= end.`,
  );
}

/** The part of a range that a file has. What lies past its end is left out, which may leave nothing. */
export function spanOf(range: ByteRange | undefined, byteSize: number): { start: number; length: number } {
  const start = Math.min(range?.start ?? 0, byteSize);
  return { start, length: Math.min((range?.end ?? byteSize) + 1, byteSize) - start };
}

/** The value of a `Range` header. */
export function rangeHeader(range: ByteRange | undefined): string | undefined {
  return range && `bytes=${range.start}-${range.end ?? ""}`;
}
