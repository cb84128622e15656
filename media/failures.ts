import { messageOf, StorageError } from "../src/contracts/errors.ts";
import { limitExceeded } from "../src/contracts/limits.ts";
import type { MediaContext, MediaSettings } from "../src/contracts/media.ts";

/** A file to be read. Its name, where known, goes into messages. */
export interface Source {
  path: string;
  contentType: string;
  filename?: string;
}

/** Errors of the machine, which say nothing about the file. */
const SYSTEM_CODES = /^E(MFILE|NFILE|NOMEM|NOSPC|AGAIN|IO|NOENT|ACCES)$/;

export function nameOf(source: Source): string {
  return source.filename ? JSON.stringify(source.filename) : `The ${source.contentType} file`;
}

/** The error for a file that no retry will make readable. `problem` is a clause such as `has no picture`. */
export function unprocessable(source: Source, problem: string, cause?: unknown): StorageError {
  return new StorageError("UNPROCESSABLE_FILE", `${nameOf(source)} ${problem}.`, { cause });
}

export function timeExceeded(source: Source, context: MediaContext): StorageError {
  if (context.signal.reason instanceof StorageError) return context.signal.reason;
  return limitExceeded(context.limits, "processingSeconds", `${nameOf(source)} took too long to process`);
}

export function checkPixels(source: Source, pixels: number, { limits }: MediaSettings): void {
  if (pixels > limits.pixels) throw limitExceeded(limits, "pixels", `${nameOf(source)} has ${pixels} pixels`);
}

/** Runs a decoder until the time limit, and gives whatever it throws a code. */
export async function decoding<T>(source: Source, context: MediaContext, work: () => Promise<T>): Promise<T> {
  const { signal } = context;
  if (signal.aborted) throw timeExceeded(source, context);
  let stop = (): void => {};
  try {
    return await new Promise<T>((resolve, reject) => {
      stop = () => reject(signal.reason);
      signal.addEventListener("abort", stop);
      work().then(resolve, reject);
    });
  } catch (error) {
    if (error instanceof StorageError) throw error;
    const message = messageOf(error);
    if (signal.aborted || /^timeout: \d+% complete/m.test(message)) throw timeExceeded(source, context);
    if (SYSTEM_CODES.test(String((error as { code?: unknown } | null)?.code))) throw error;
    throw unprocessable(source, `cannot be processed (${summary(message)}). It may be damaged or cut short`, error);
  } finally {
    signal.removeEventListener("abort", stop);
  }
}

/** A decoder's first line, without the paths of this machine. */
export function summary(message: string): string {
  const line = message.trim().split("\n", 1)[0] ?? "";
  return line
    .replace(/(?<![\w.])(file:|[A-Z]:)?[\\/][^\s"']*[\\/][^\s"':]*:?/g, "")
    .trim()
    .slice(0, 200);
}
