import * as fs from "node:fs";
import { promisify } from "node:util";

// A `FileHandle` would cost as much as reading a header.
const [open, fstat, read] = [promisify(fs.open), promisify(fs.fstat), promisify(fs.read)];

/** Up to `length` bytes from `start` on; fewer where the file ends before. */
export async function readRange(path: string, start: number, length: number): Promise<Buffer> {
  const file = await open(path, "r");
  try {
    // A length that comes from a file's header is not trusted with an allocation.
    const wanted = length > 65_536 ? Math.min(length, Math.max(0, (await fstat(file)).size - start)) : length;
    const buffer = Buffer.allocUnsafeSlow(wanted);
    let filled = 0;
    while (filled < wanted) {
      const { bytesRead } = await read(file, buffer, filled, Math.min(wanted - filled, 2 ** 30), start + filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return buffer.subarray(0, filled);
  } finally {
    fs.closeSync(file);
  }
}
