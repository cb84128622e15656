import { withExtension } from "../blobs/filename.ts";
import type { MediaGate } from "../blobs/media-gate.ts";
import type { BlobReader } from "../blobs/reader.ts";
import { messageOf, StorageError } from "../contracts/errors.ts";
import type { MediaContext, MediaFile, MediaInfo, Metadata, Picture, Previewer } from "../contracts/media.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { Transformations } from "../contracts/transformations.ts";
import { isTransformable, type Operation, outputFormat, transform } from "./transformer.ts";
import type { Variation } from "./variation.ts";

export type RepresentationKind = "variant" | "preview";

/** A computed image that is not stored yet. */
export interface Rendering extends Picture {
  metadata: Metadata;
}

interface Parts {
  previewers: readonly Previewer[];
  operations: Record<string, Operation>;
  gate: MediaGate;
  reader: BlobReader;
}

/** Computes images from files. It stores nothing. */
export class Renderer {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** How an image of this file can be made on this machine, if at all. */
  kindOf(file: MediaInfo): RepresentationKind | undefined {
    if (isTransformable(file.contentType, this.#parts.gate.settings)) return "variant";
    return this.#previewerOf(file) && "preview";
  }

  /** The type and name that a representation will have, known before it is computed. */
  outputOf(file: MediaInfo, variation: Variation): { contentType: string; filename: string } {
    const { contentType, extension } = outputFormat(this.#sourceType(file, variation), variation.transformations);
    const filename = contentType === file.contentType ? file.filename : withExtension(file.filename, extension);
    return { contentType, filename };
  }

  /** Transforms a stored image into `contentType`. */
  variant(source: BlobRow, transformations: Transformations, contentType: string): Promise<Rendering> {
    const { gate, reader } = this.#parts;
    const natural = outputFormat(source.contentType, transformations).contentType === contentType;
    const format = contentType.slice("image/".length) as Transformations["format"];
    const wanted = natural ? transformations : { ...transformations, format };
    return gate.inTurn(() => reader.withPath(source, (path) => this.#transform({ ...source, path }, wanted)));
  }

  /** Transforms a local image. */
  process(file: MediaFile, transformations: Transformations): Promise<Rendering> {
    return this.#parts.gate.inTurn(() => this.#transform(file, transformations));
  }

  async preview(blob: BlobRow): Promise<Rendering> {
    const { gate, reader } = this.#parts;
    const previewer = this.#previewerOf(blob);
    if (!previewer) throw notRepresentable(blob);
    const { filename, contentType, byteSize, metadata } = blob;
    const draw = (path: string): Promise<Picture> =>
      this.#timed(filename, (context) =>
        previewer.preview({ path, filename, contentType, byteSize, metadata }, context),
      );
    return { ...(await gate.inTurn(() => reader.withPath(blob, draw))), metadata: {} };
  }

  async #transform(file: MediaFile, transformations: Transformations): Promise<Rendering> {
    const { operations } = this.#parts;
    const { bytes, contentType, width, height, frames } = await this.#timed(file.filename, (context) =>
      transform(file, transformations, { ...context, operations }),
    );
    return { bytes, contentType, metadata: frames > 1 ? { width, height, frames } : { width, height } };
  }

  async #timed<T>(filename: string, work: (context: MediaContext) => Promise<T>): Promise<T> {
    try {
      return await this.#parts.gate.timed(filename, work);
    } catch (cause) {
      if (cause instanceof StorageError) throw cause;
      throw new StorageError("UNPROCESSABLE_FILE", `No image can be made of "${filename}": ${messageOf(cause)}`, {
        cause,
      });
    }
  }

  /** Previews are JPEG for video and PNG otherwise, whatever the previewer draws, so that a URL can say so. */
  #sourceType(file: MediaInfo, variation: Variation): string {
    if (variation.from) return this.outputOf(file, variation.from).contentType;
    if (isTransformable(file.contentType, this.#parts.gate.settings)) return file.contentType;
    return file.contentType.startsWith("video/") ? "image/jpeg" : "image/png";
  }

  #previewerOf(file: MediaInfo): Previewer | undefined {
    return this.#parts.previewers.find((previewer) => previewer.accepts(file, this.#parts.gate.settings));
  }
}

export function notRepresentable(file: MediaInfo): StorageError {
  const hint = file.contentType.startsWith("video/") ? " Video needs ffmpeg." : "";
  const svg = file.contentType === "image/svg+xml" ? " SVG is drawn only with renderSvg: true." : "";
  return new StorageError(
    "NOT_REPRESENTABLE",
    `No image can be made of "${file.filename}" (${file.contentType}) here.${hint}${svg} Ask isRepresentable first.`,
  );
}
