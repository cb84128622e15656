import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf, StorageError } from "../contracts/errors.ts";

/** How the library's folders in the system's temporary folder begin. */
export const TEMPORARY_PREFIX = "prisma-attached-file-";

/** Writes `body` to a private temporary file for the length of `use`. `extension` is without its dot. */
export async function withTemporaryFile<T>(
  body: Uint8Array | AsyncIterable<Uint8Array>,
  extension: string,
  use: (path: string) => T | Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), TEMPORARY_PREFIX)).catch(refuse);
  try {
    const path = join(folder, /^[a-z0-9]{1,16}$/.test(extension) ? `file.${extension}` : "file");
    await writeFile(path, body).catch(refuse);
    return await use(path);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function refuse(cause: NodeJS.ErrnoException): never {
  if (cause instanceof StorageError || !cause.syscall) throw cause;
  throw new StorageError(
    cause.code === "ENOSPC" ? "SERVICE_FULL" : "SERVICE_FAILED",
    `Cannot write a temporary file in ${tmpdir()}: ${messageOf(cause)}. Free some space, or point TMPDIR elsewhere.`,
    { cause },
  );
}
