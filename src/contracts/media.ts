import type { Limits } from "./limits.ts";

/** What analysis found in a file, beside the application's own keys. */
export interface Metadata {
  /** As displayed: pixels, or points for a PDF. */
  width?: number;
  height?: number;
  frames?: number;
  /** A ThumbHash in base64. */
  placeholder?: string;
  /** Seconds. */
  duration?: number;
  angle?: number;
  displayAspectRatio?: [number, number];
  audio?: boolean;
  video?: boolean;
  bitRate?: number;
  sampleRate?: number;
  tags?: Record<string, string>;
  pages?: number;
  encrypted?: boolean;
  [key: string]: unknown;
}

/** What is known of a file without opening it. */
export interface MediaInfo {
  filename: string;
  contentType: string;
  byteSize: number;
  metadata: Metadata;
}

/** A file on this machine, to be read and left as it is. Its path says nothing about its type. */
export interface MediaFile extends MediaInfo {
  path: string;
}

/** The parts of the configuration that media work obeys. */
export interface MediaSettings {
  limits: Limits;
  ffmpeg: { path?: string | undefined; probePath?: string | undefined };
  renderSvg: boolean;
}

/** The settings, and a signal that aborts when `limits.processingSeconds` have passed. */
export interface MediaContext extends MediaSettings {
  signal: AbortSignal;
}

/** Finds metadata. Every analyzer that accepts a file runs, and later ones win. */
export interface Analyzer {
  /** True only where the analysis can run on this machine. */
  accepts(file: MediaInfo, settings: MediaSettings): boolean;
  /** Rejects with `UNPROCESSABLE_FILE` for a file that no retry will make readable. */
  analyze(file: MediaFile, context: MediaContext): Promise<Metadata>;
}

/** An encoded image. */
export interface Picture {
  bytes: Uint8Array;
  contentType: string;
}

/** Draws an image of a file that is none. The first previewer that accepts a file is used. */
export interface Previewer {
  /** True only where the preview can be made on this machine. */
  accepts(file: MediaInfo, settings: MediaSettings): boolean;
  /** Rejects with `UNPROCESSABLE_FILE` for a file that no retry will make readable. */
  preview(file: MediaFile, context: MediaContext): Promise<Picture>;
}
