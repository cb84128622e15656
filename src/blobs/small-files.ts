import { close, open, read } from "node:fs";

/** A local file up to this size is read in one piece: setting up its streams would cost more than reading it. */
export const SMALL_FILE = 256 * 1024;

/** Reads small local files. Those who ask for one while it is being read share the read, and nothing is kept. */
export class SmallFiles {
  readonly #reading = new Map<string, Promise<Buffer | undefined>>();

  /** The bytes, which must not be changed. `undefined` unless the file is there and has exactly that size. */
  read(path: string, byteSize: number): Promise<Buffer | undefined> {
    const id = `${byteSize}:${path}`;
    const bytes = this.#reading.get(id) ?? readExactly(path, byteSize).finally(() => this.#reading.delete(id));
    this.#reading.set(id, bytes);
    return bytes;
  }
}

/** By callbacks, since a `FileHandle` costs as much as the read. One byte more is asked for, to notice a longer file. */
export function readExactly(path: string, byteSize: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    open(path, "r", (unopened, descriptor) => {
      if (unopened) return resolve(undefined);
      const buffer = Buffer.allocUnsafeSlow(byteSize + 1);
      read(descriptor, buffer, 0, buffer.length, 0, (unread, length) => {
        close(descriptor, () => {});
        resolve(!unread && length === byteSize ? buffer.subarray(0, length) : undefined);
      });
    });
  });
}
