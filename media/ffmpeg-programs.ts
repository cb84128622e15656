import { accessSync, constants, statSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import type { MediaSettings } from "../src/contracts/media.ts";
import { resolveFile } from "./package-files.ts";

export type Program = "ffmpeg" | "ffprobe";

const SUFFIX = process.platform === "win32" ? ".exe" : "";
/** `accepts` asks for every video in a list, so the disk is searched once for each configuration. */
const found = new Map<string, string | undefined>();

/** From the configuration, the PATH or the installer packages. A configured program is never replaced by another. */
export function findProgram(program: Program, { ffmpeg }: MediaSettings): string | undefined {
  const key = [program, ffmpeg.path, ffmpeg.probePath, process.env.PATH].join("\0");
  if (!found.has(key)) found.set(key, candidates(program, ffmpeg).find(isProgram));
  return found.get(key);
}

function candidates(program: Program, { path, probePath }: MediaSettings["ffmpeg"]): string[] {
  const configured = program === "ffmpeg" ? path : probePath;
  if (configured) return /[\\/]/.test(configured) ? [resolve(configured)] : onPath(configured);
  const beside = path && /[\\/]/.test(path) ? [resolve(dirname(path), program + SUFFIX)] : [];
  return [...beside, ...onPath(program), ...installed(program)];
}

function onPath(name: string): string[] {
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => resolve(folder, name.endsWith(SUFFIX) ? name : name + SUFFIX));
}

/** The installer keeps its binary in a sibling package that is named after the platform. */
function installed(program: Program): string[] {
  const manifest = resolveFile(`@${program}-installer/${program}/package.json`);
  if (!manifest) return [];
  const binary = join(`${process.platform}-${process.arch}`, program + SUFFIX);
  return ["..", `node_modules/@${program}-installer`].map((folder) => join(dirname(manifest), folder, binary));
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
