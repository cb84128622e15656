import { closeSync, open, read } from "node:fs";

/** A local file up to this size is read in one piece: setting up its streams would cost more than reading it. */
export const SMALL_FILE = 256 * 1024;

/** Reads small local files. Those who ask for one while it is being read share the read, and nothing is kept. */
export class SmallFiles {
  readonly #reading = new Map<string, Promise<Buffer | undefined>>();

  /** The bytes, which must not be changed. `undefined` unless the file is there and has exactly that size. */
  read(path: string, byteSize: number): Promise<Buffer | undefined> {
    const id = `${byteSize}:${path}`;
    const bytes = this.#reading.get(id) ?? readFile(path, byteSize).finally(() => this.#reading.delete(id));
    this.#reading.set(id, bytes);
    return bytes;
  }
}

/** By callbacks, since a `FileHandle` costs as much as the read. */
function readFile(path: string, byteSize: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    open(path, "r", (unopened, descriptor) => resolve(unopened ? undefined : readAndClose(descriptor, byteSize)));
  });
}

/** `undefined` unless the file has exactly that size: one byte more is asked for, to notice a longer one. */
export function readAndClose(descriptor: number, byteSize: number): Promise<Buffer | undefined> {
  const buffer = Buffer.allocUnsafeSlow(byteSize + 1);
  return new Promise<Buffer | undefined>((resolve) => {
    read(descriptor, buffer, 0, buffer.length, 0, (unread, length) => {
      resolve(!unread && length === byteSize ? buffer.subarray(0, length) : undefined);
    });
  }).finally(() => closeSync(descriptor));
}
