import { createHash } from "node:crypto";
import { readlinkSync } from "node:fs";
import { mkdtemp, rm, utimes, writeFile } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf, StorageError } from "../contracts/errors.ts";

/** How the library's folders in the system's temporary folder begin. */
export const TEMPORARY_PREFIX = "prisma-attached-file-";

const HEARTBEAT_MS = 60_000;
const SILENCE_MS = 60 * HEARTBEAT_MS;

/** Writes `body` to a private temporary file for the length of `use`. `extension` is without its dot. */
export async function withTemporaryFile<T>(
  body: Uint8Array | AsyncIterable<Uint8Array>,
  extension: string,
  use: (path: string) => T | Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), `${TEMPORARY_PREFIX}${processSpace()}-${process.pid}-`)).catch(refuse);
  const heartbeat = setInterval(() => utimes(folder, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS).unref();
  try {
    const path = join(folder, /^[a-z0-9]{1,16}$/.test(extension) ? `file.${extension}` : "file");
    await writeFile(path, body).catch(refuse);
    return await use(path);
  } finally {
    clearInterval(heartbeat);
    await rm(folder, { recursive: true, force: true });
  }
}

/** Whether a living process may be using the folder. One in another container is known by its heartbeat alone. */
export function isInUse(folderName: string, modifiedAt: Date): boolean {
  const [space, pid = ""] = folderName.slice(TEMPORARY_PREFIX.length).split("-");
  if (space !== processSpace() || !/^[1-9]\d*$/.test(pid)) return Date.now() - modifiedAt.getTime() < SILENCE_MS;
  try {
    return process.kill(Number(pid), 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}

let ownSpace: string | undefined;

/** Names the set of processes that this one's id is unique among. */
function processSpace(): string {
  ownSpace ??= createHash("sha256").update(`${hostname()} ${pidNamespace()}`).digest("hex").slice(0, 8);
  return ownSpace;
}

function pidNamespace(): string {
  try {
    return readlinkSync("/proc/self/ns/pid");
  } catch {
    return "";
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
