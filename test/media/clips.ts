import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { which } from "../support/needs.ts";

const require = createRequire(import.meta.url);

export const ffmpeg = { met: Boolean(which("ffmpeg") && which("ffprobe")), remedy: "apt-get install ffmpeg" };

/** The programs of the npm installer packages. Their ffmpeg is from 2018. */
export const installers = {
  path: require("@ffmpeg-installer/ffmpeg").path,
  probePath: require("@ffprobe-installer/ffprobe").path,
};

/** Runs ffmpeg, on `input` if given, and gives the file that it writes. A string is split at its spaces. */
export async function clip(name, args, input = undefined) {
  const folder = await mkdtemp(join(tmpdir(), "clip-"));
  try {
    const list = typeof args === "string" ? args.split(" ") : args;
    const running = promisify(execFile)(installers.path, ["-v", "error", ...list, join(folder, name)]);
    running.child.stdin.end(input);
    await running;
    return await readFile(join(folder, name));
  } finally {
    await rm(folder, { recursive: true });
  }
}
