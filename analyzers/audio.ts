import { unprocessable } from "../media/failures.ts";
import { probe } from "../media/ffmpeg.ts";
import { findProgram } from "../media/ffmpeg-programs.ts";
import { audioStream, positive } from "../media/video.ts";
import type { Analyzer, Metadata } from "../src/contracts/media.ts";

/** Tags can hold whole lyrics and covers, and metadata is loaded with every row. */
const [MAX_TAGS, MAX_TAG_NAME, MAX_TAG_LENGTH] = [32, 64, 500];
const CONTAINER_TAGS =
  /^(major_brand|minor_version|compatible_brands|handler_name|vendor_id|itun[a-z]+|id3v2_priv\..*)$/;

/** Gives `duration`, `bitRate`, `sampleRate` and `tags`, each where the file declares it. Needs ffprobe. */
export const audioAnalyzer: Analyzer = {
  accepts: ({ contentType }, settings) =>
    /^audio\/(?!midi$|.*mpegurl$)/.test(contentType) && Boolean(findProgram("ffprobe", settings)),

  async analyze(file, context): Promise<Metadata> {
    const found = await probe(file, context);
    const audio = audioStream(found);
    if (!audio) throw unprocessable(file, "has no sound");
    const metadata = {
      duration: positive(audio.duration, found.format.duration),
      bitRate: positive(audio.bit_rate),
      sampleRate: positive(audio.sample_rate),
      tags: tagsOf({ ...found.format.tags, ...audio.tags }),
    };
    return Object.fromEntries(Object.entries(metadata).filter(([, value]) => value !== undefined));
  },
};

/** Names are in lower case, as formats differ in theirs. */
function tagsOf(tags: Record<string, string>): Record<string, string> | undefined {
  const kept = Object.entries(tags)
    .map(([name, value]) => [storable(name.toLowerCase(), MAX_TAG_NAME), storable(value, MAX_TAG_LENGTH)] as const)
    .filter(([name, value]) => value && !CONTAINER_TAGS.test(name));
  return kept.length > 0 ? Object.fromEntries(kept.slice(0, MAX_TAGS)) : undefined;
}

/** PostgreSQL stores neither NUL nor half a surrogate pair. */
function storable(text: string, length: number): string {
  return text.slice(0, length).replace(/[\0\p{Cs}]/gu, "");
}
