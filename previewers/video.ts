import { checkPixels, decoding, unprocessable } from "../media/failures.ts";
import { grabFrame, probe, type Stream } from "../media/ffmpeg.ts";
import { findProgram } from "../media/ffmpeg-programs.ts";
import { loadSharp } from "../media/sharp.ts";
import { geometryOf, videoStream } from "../media/video.ts";
import { hasCode } from "../src/contracts/errors.ts";
import type { MediaContext, MediaFile, Picture, Previewer } from "../src/contracts/media.ts";
import { timerDelay } from "../src/contracts/timers.ts";

const MAX_SIDE = 4096;

/** Looks at every `step`th frame. Black is 16 and white is 235. */
const brighterThan = (statistic: string, luma: number, step = 5): string[] => [
  `framestep=${step}`,
  "format=yuv420p",
  "signalstats",
  `metadata=select:key=lavfi.signalstats.${statistic}:value=${luma}:function=greater`,
];

/** Tried in turn: past a fade-in, past a long black opening, then anything visible in a dark scene. */
const SEARCHES = [
  { inputOptions: ["-t", "5"], filters: brighterThan("YAVG", 48) },
  { inputOptions: ["-t", "120", "-skip_frame", "nokey"], filters: brighterThan("YAVG", 48, 1) },
  { inputOptions: ["-t", "30"], filters: brighterThan("YMAX", 64) },
];
const FIRST_FRAME = { inputOptions: [], filters: [] };

const TONE_MAPPING = [
  "zscale=t=linear:npl=203",
  "format=gbrpf32le",
  "zscale=p=bt709",
  "tonemap=mobius:desat=0",
  "zscale=t=bt709:m=bt709:r=tv",
];

/** Takes an early frame that is not black, upright and with square pixels, as a JPEG. Needs ffmpeg and ffprobe. */
export const videoPreviewer: Previewer = {
  accepts: (file, settings) =>
    file.contentType.startsWith("video/") &&
    file.metadata.video !== false &&
    Boolean(findProgram("ffmpeg", settings) && findProgram("ffprobe", settings)),

  async preview(file, context): Promise<Picture> {
    const stream = videoStream(await probe(file, context));
    const shape = stream && geometryOf(stream);
    if (!stream || !shape) throw unprocessable(file, "has no picture, so it has no preview");
    checkPixels(file, (stream.width ?? 0) * (stream.height ?? 0), context);

    const scale = Math.min(1, MAX_SIDE / Math.max(shape.width, shape.height));
    const width = Math.max(1, Math.round(shape.width * scale));
    const height = Math.max(1, Math.round(shape.height * scale));
    const frame = await findFrame(file, stream, { width, height }, context);
    const sharp = await loadSharp();
    const picture = sharp(frame, { raw: { width, height, channels: 3 } }).jpeg({ quality: 90 });
    return { bytes: await decoding(file, context, () => picture.toBuffer()), contentType: "image/jpeg" };
  },
};

async function findFrame(
  file: MediaFile,
  stream: Stream,
  { width, height }: { width: number; height: number },
  context: MediaContext,
): Promise<Buffer> {
  const bytes = width * height * 3;
  const isHdr = stream.color_transfer === "smpte2084" || stream.color_transfer === "arib-std-b67";
  const grab = (search: (typeof SEARCHES)[number], signal: AbortSignal): Promise<Buffer> => {
    const attempt = (colors: string[]): Promise<Buffer> => {
      const filters = [...search.filters, ...colors, `scale=${width}:${height}`];
      return grabFrame(file, { ...search, stream: stream.index, filters, bytes }, { ...context, signal });
    };
    // Not every build of ffmpeg has the filters for tone mapping.
    return isHdr ? attempt(TONE_MAPPING).catch(() => attempt([])) : attempt([]);
  };

  // The search gets half of the time, so that a dark video that is slow to decode still gets its first frame.
  const patience = AbortSignal.timeout(timerDelay(context.limits.processingSeconds * 500));
  const searching = AbortSignal.any([context.signal, patience]);
  for (const search of SEARCHES) {
    try {
      const frame = await grab(search, searching);
      if (frame.length === bytes) return frame;
    } catch (error) {
      if (!hasCode(error, "UNPROCESSABLE_FILE", "LIMIT_EXCEEDED")) throw error;
    }
    // Reading it here also keeps the timeout from being collected as garbage.
    if (patience.aborted) break;
  }
  const frame = await grab(FIRST_FRAME, context.signal);
  if (frame.length !== bytes) throw unprocessable(file, "has no frame that can be decoded");
  return frame;
}
