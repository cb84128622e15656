import { statSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { isAbsolute, join, posix, relative, resolve, sep } from "node:path";
import { defineSource, fromPath } from "../../blobs/sources.ts";
import { unlessAbsent } from "../../contracts/errno.ts";
import { StorageError } from "../../contracts/errors.ts";
import type { Service } from "../../contracts/service.ts";
import type { Source } from "../../contracts/source.ts";
import type { Candidate } from "./layout.ts";
import { staysInside } from "./template.ts";

/** A file that is there. */
export interface Located {
  source: Source;
  byteSize: number | undefined;
}

/** Where the old files are: looks for one, and only ever reads it. */
export type Origin = (candidate: Candidate) => Promise<Located | undefined>;

export function folderOrigin(folder: string): Origin {
  const root = resolve(folder);
  if (!statSync(root, { throwIfNoEntry: false })?.isDirectory()) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      `There is no folder ${root}. Give --root the folder with the old files.`,
    );
  }
  return async ({ path, base }) => {
    // A path from a column is often the one in a URL, such as /uploads/a.png.
    const inner = isAbsolute(path) && isInside(root, path) ? relative(root, path) : path.replace(/^\/+/, "");
    const real = await realpath(join(root, staysInside(inner))).catch(unlessAbsent);
    if (real === undefined) return undefined;
    // Deployment tools make `uploads` a link to a shared folder, so the part that no row chose may lead anywhere.
    const homes = await Promise.all([root, join(root, base)].map((home) => realpath(home)));
    if (!homes.some((home) => isInside(home, real))) {
      throw new StorageError("INVALID_SOURCE", "It is a link that leads outside the folder, and was not read.");
    }
    const info = statSync(real);
    return info.isFile()
      ? { source: fromPath(real, { filename: posix.basename(path) }), byteSize: info.size }
      : undefined;
  };
}

export function serviceOrigin(service: Service): Origin {
  return async ({ path }) => {
    const key = staysInside(path.replace(/^\/+/, ""));
    const info = await service.stat(key);
    if (!info) return undefined;
    const { byteSize } = info;
    const open = async () => ({ body: await service.get(key), byteSize, filename: posix.basename(key) });
    return { source: defineSource(undefined, open), byteSize };
  };
}

/** The first of the candidates that is there. macOS stores names decomposed, and a copy to Linux keeps them so. */
export async function findFile(origin: Origin, candidates: readonly Candidate[]): Promise<Located | undefined> {
  for (const { path, base } of candidates) {
    for (const spelling of new Set([path, path.normalize("NFC"), path.normalize("NFD")])) {
      const found = await origin({ path: spelling, base });
      if (found) return found;
    }
  }
  return undefined;
}

function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return !isAbsolute(way) && way.split(sep)[0] !== "..";
}
