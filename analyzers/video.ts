import { unprocessable } from "../media/failures.ts";
import { probe } from "../media/ffmpeg.ts";
import { findProgram } from "../media/ffmpeg-programs.ts";
import { audioStream, geometryOf, positive, videoStream } from "../media/video.ts";
import type { Analyzer, Metadata } from "../src/contracts/media.ts";

/**
 * Gives `width` and `height` as displayed, `duration`, `angle`, `displayAspectRatio`, and whether there is `audio`
 * and `video`. Needs ffprobe.
 */
export const videoAnalyzer: Analyzer = {
  accepts: (file, settings) => file.contentType.startsWith("video/") && Boolean(findProgram("ffprobe", settings)),

  async analyze(file, context): Promise<Metadata> {
    const found = await probe(file, context);
    const video = videoStream(found);
    const audio = audioStream(found);
    if (!video && !audio) throw unprocessable(file, "has neither picture nor sound");
    const duration = positive(video?.duration, found.format.duration);
    return {
      ...(video && geometryOf(video)),
      ...(duration && { duration }),
      audio: Boolean(audio),
      video: Boolean(video),
    };
  },
};
