import type { ChildProcess, SpawnOptions } from "node:child_process";
import { resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { FfmpegCommand } from "fluent-ffmpeg";
import { importOptional, StorageError } from "../src/contracts/errors.ts";
import type { MediaContext } from "../src/contracts/media.ts";
import { type Source, summary, timeExceeded, unprocessable } from "./failures.ts";
import { findProgram, type Program } from "./ffmpeg-programs.ts";

/** The part of ffprobe's answer that is used. Most numbers come as text. */
export interface Probe {
  streams: Stream[];
  format: { duration?: string; tags?: Record<string, string> };
}

export interface Stream {
  index: number;
  codec_type?: string;
  width?: number;
  height?: number;
  display_aspect_ratio?: string;
  color_transfer?: string;
  duration?: string;
  bit_rate?: string;
  sample_rate?: string;
  disposition?: { attached_pic?: number };
  side_data_list?: { rotation?: number }[];
  tags?: Record<string, string>;
}

/**
 * fluent-ffmpeg keeps its programs' paths for the whole process, cannot kill its ffprobe and runs helpers with no
 * time limit. Its own spawning step has none of these faults, and the package is archived, so it will stay.
 */
interface Command extends FfmpegCommand {
  _getFfmpegPath(done: (error: null, path: string) => void): void;
  _spawnFfmpeg(
    args: string[],
    options: SpawnOptions,
    started: (child: ChildProcess) => void,
    ended: (error: Error | null, stdout?: unknown, stderr?: { get(): string }) => void,
  ): void;
}

/** Containers that hold their own media. Playlists and scripts (hls, dash, concat, sdp…) name other files. */
const DEMUXERS =
  "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dv,eac3,flac,flv,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,mpegvideo," +
  "mxf,ogg,rm,voc,w64,wav,wv";
const CONFINED = ["-v", "error", "-protocol_whitelist", "file", "-format_whitelist", DEMUXERS];
const MAX_PROBE_BYTES = 16 * 1024 ** 2;
const GROUPS = process.platform !== "win32";

export async function probe(source: Source, context: MediaContext): Promise<Probe> {
  const args = [...CONFINED, "-of", "json", "-show_streams", "-show_format", inputOf(source)];
  const output = await run("ffprobe", source, context, MAX_PROBE_BYTES, () => args);
  try {
    return { streams: [], format: {}, ...JSON.parse(output.toString()) };
  } catch (cause) {
    throw unprocessable(source, "got no readable answer from ffprobe", cause);
  }
}

/** The first frame that comes out of `filters`, as RGB; empty where none does. */
export function grabFrame(
  source: Source,
  frame: { stream: number; inputOptions: string[]; filters: string[]; bytes: number },
  context: MediaContext,
): Promise<Buffer> {
  // A stream can change its size after the header. Decoders count their padding too.
  const maxPixels = Math.min(Math.floor(context.limits.pixels * 2), 2 ** 31 - 1);
  return run("ffmpeg", source, context, frame.bytes, (command) =>
    command
      .input(inputOf(source))
      .inputOptions(["-nostdin", ...CONFINED, "-max_pixels", String(maxPixels), ...frame.inputOptions])
      .videoFilters(frame.filters)
      .frames(1)
      .outputOptions(["-map", `0:${frame.stream}`, "-pix_fmt", "rgb24"])
      .format("rawvideo")
      .output("pipe:1")
      ._getArguments()
      .map(String),
  );
}

function inputOf(source: Source): string {
  return `file:${resolve(source.path)}`;
}

async function run(
  program: Program,
  source: Source,
  context: MediaContext,
  maxBytes: number,
  argumentsOf: (command: FfmpegCommand) => string[],
): Promise<Buffer> {
  const path = findProgram(program, context);
  if (!path) throw missing(program);
  const fluent = await importOptional("Reading video and audio", ["fluent-ffmpeg"], () => import("fluent-ffmpeg"));
  // Its default for `presets` reads `__dirname`, which an ESM bundle lacks.
  const command = fluent.default({ presets: "." }) as Command;
  command._getFfmpegPath = (done) => done(null, path);
  const { signal } = context;
  if (signal.aborted) throw timeExceeded(source, context);

  return new Promise((succeed, fail) => {
    const chunks: Buffer[] = [];
    let size = 0;
    let failure: Error | undefined;
    const options: SpawnOptions = { detached: GROUPS, windowsHide: true, stdio: ["ignore", "pipe", "pipe"] };
    const started = (child: ChildProcess): void => {
      const stop = (): void => kill(child);
      signal.addEventListener("abort", stop);
      process.on("exit", stop);
      child.stdout?.on("data", (chunk: Buffer) => {
        size += chunk.length;
        if (size > maxBytes) stop();
        else chunks.push(chunk);
      });
      // The promise settles only once the child is gone.
      child.on("close", async (code, killedBy) => {
        signal.removeEventListener("abort", stop);
        process.off("exit", stop);
        // fluent-ffmpeg may report its failure just after this event.
        await setImmediate();
        if (signal.aborted) fail(timeExceeded(source, context));
        else if (size > maxBytes) fail(unprocessable(source, `makes ${program} write more than it should`));
        else if (code === 0) succeed(Buffer.concat(chunks));
        // Neither a program that did not start nor one that was ended from outside says anything about the file.
        else if (!child.pid || killedBy === "SIGKILL" || killedBy === "SIGTERM") fail(failure);
        else fail(unprocessable(source, `cannot be read by ${program} (${summary(failure?.message ?? "")})`, failure));
      });
    };
    command._spawnFfmpeg(argumentsOf(command), options, started, (error, _stdout, stderr) => {
      const lastLine = stderr?.get().trim().split("\n").at(-1);
      if (error) failure ??= lastLine ? new Error(lastLine, { cause: error }) : error;
    });
  });
}

/** The configured program may be a script around ffmpeg, so its whole group goes. */
function kill(child: ChildProcess): void {
  try {
    if (GROUPS && child.pid) process.kill(-child.pid, "SIGKILL");
    else child.kill("SIGKILL");
  } catch {
    // It has ended by itself.
  }
}

function missing(program: Program): StorageError {
  const setting = program === "ffmpeg" ? "ffmpeg.path" : "ffmpeg.probePath";
  return new StorageError(
    "MISSING_DEPENDENCY",
    `Reading video and audio needs ${program}. Put it on the PATH, set ${setting}, ` +
      `or run: npm install @${program}-installer/${program}`,
  );
}
