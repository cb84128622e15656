import type { Probe, Stream } from "./ffmpeg.ts";

/** The shape of a video's picture. */
export interface Geometry {
  /** As displayed. */
  width: number;
  height: number;
  /** Degrees counter-clockwise, as current versions of ffprobe give them. */
  angle?: number;
  /** Before the turn. */
  displayAspectRatio?: [number, number];
}

/** A cover is stored as a video stream, but is none. */
export function videoStream({ streams }: Probe): Stream | undefined {
  return streams.find((stream) => stream.codec_type === "video" && !stream.disposition?.attached_pic);
}

export function audioStream({ streams }: Probe): Stream | undefined {
  return streams.find((stream) => stream.codec_type === "audio");
}

/** The first of ffprobe's values that is a number above zero. */
export function positive(...values: (string | number | undefined)[]): number | undefined {
  return values.map(Number).find((value) => Number.isFinite(value) && value > 0);
}

/** Where pixels are not square, the stored width is kept and the height follows from the ratio. */
export function geometryOf(stream: Stream): Geometry | undefined {
  if (!stream.width || !stream.height) return undefined;
  const [across, down] = (stream.display_aspect_ratio ?? "").split(":").map((part) => positive(part));
  const height = across && down ? Math.max(1, Math.round((stream.width * down) / across)) : stream.height;
  const angle = angleOf(stream);
  const turned = Math.abs(angle) % 180 === 90;
  return {
    width: turned ? height : stream.width,
    height: turned ? stream.width : height,
    ...(angle ? { angle } : {}),
    ...(across && down ? { displayAspectRatio: [across, down] } : {}),
  };
}

/** Builds before version 5 give a tag, which counts the other way round. */
function angleOf(stream: Stream): number {
  const rotation = stream.side_data_list?.find((data) => data.rotation !== undefined)?.rotation;
  const angle = Math.round(rotation ?? -Number(stream.tags?.rotate ?? 0)) % 360;
  return angle < -180 ? angle + 360 : angle;
}
