import { messageOf, StorageError } from "../contracts/errors.ts";
import type { MediaInfo } from "../contracts/media.ts";
import { OPEN_SOURCE, type OpenedSource, type Source, type SourceSettings } from "../contracts/source.ts";
import { announcedContentType, detectContentType, SNIFF_BYTES } from "./content-type.ts";
import { defaultFilename } from "./filename.ts";

/** A file up to this size is held in memory, and reaches its service in one request. */
const HELD_IN_MEMORY = 1024 * 1024;

/** A file on its way in: named and identified from its first bytes, the rest still unread. */
export interface Intake extends Omit<MediaInfo, "byteSize">, Pick<OpenedSource, "byteSize" | "key" | "path" | "move"> {
  body: Uint8Array | AsyncIterable<Uint8Array>;
  /** What the bytes are. It differs from `contentType` under `identify: false`. */
  realType: string;
  /** Lets go of a body that will not be read to its end. */
  close(): Promise<void>;
}

export interface IntakeSettings extends SourceSettings {
  sanitizeFilename(filename: string): string;
}

/** Opens a source and reads enough of it to name and identify it. A low `maxSize` shortens the reading ahead. */
export async function takeIn(
  source: Source,
  settings: IntakeSettings,
  maxSize: number = HELD_IN_MEMORY,
): Promise<Intake> {
  const opened = await source[OPEN_SOURCE](settings);
  const { head, body, close } = await peek(opened, Math.max(SNIFF_BYTES, Math.min(maxSize, HELD_IN_MEMORY)));
  try {
    const filename = opened.filename ? settings.sanitizeFilename(String(opened.filename)) : "";
    const realType = await detectContentType({ head, filename, declared: opened.contentType });
    const contentType = opened.identify === false ? announcedContentType(filename, opened.contentType) : realType;
    return {
      body,
      close,
      realType,
      contentType,
      filename: filename || defaultFilename(contentType),
      byteSize: body instanceof Uint8Array ? body.length : opened.byteSize,
      metadata: plainMetadata(opened.metadata),
      key: opened.key,
      path: opened.path,
      move: opened.move,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

async function peek(
  opened: OpenedSource,
  ahead: number,
): Promise<Pick<Intake, "body" | "close"> & { head: Uint8Array }> {
  if (opened.body instanceof Uint8Array) {
    return { head: opened.body.subarray(0, HELD_IN_MEMORY), body: opened.body, close: async () => {} };
  }
  const chunks = chunksOf(opened.body, opened);
  const close = async (): Promise<void> => void (await chunks.return(undefined).catch(() => {}));
  const first: Uint8Array[] = [];
  for (let length = 0; length <= ahead; ) {
    const next = await chunks.next();
    if (next.done) {
      const whole = Buffer.concat(first);
      return { head: whole, body: whole, close };
    }
    // Copied, because a producer may fill the same buffer again.
    first.push(Buffer.from(next.value));
    length += next.value.length;
  }
  const head = Buffer.concat(first);
  async function* body(): AsyncGenerator<Uint8Array> {
    yield head;
    yield* chunks;
  }
  return { head, body: body(), close };
}

async function* chunksOf(body: AsyncIterable<Uint8Array | string>, opened: OpenedSource): AsyncGenerator<Uint8Array> {
  let length = 0;
  try {
    for await (const chunk of body) {
      const bytes = typeof chunk === "string" ? Buffer.from(chunk) : chunk;
      if (!(bytes instanceof Uint8Array)) throw new Error("it gave something other than bytes");
      length += bytes.length;
      yield bytes;
    }
    if (length !== (opened.byteSize ?? length)) throw new Error(`it was to have ${opened.byteSize} bytes`);
  } catch (cause) {
    if (cause instanceof StorageError) throw cause;
    throw new StorageError(
      "SOURCE_FAILED",
      `Reading "${opened.filename ?? "the file"}" broke off after ${length} bytes: ${messageOf(cause)}. Nothing was stored; send it again.`,
      { cause },
    );
  }
}

function plainMetadata(metadata: unknown): Intake["metadata"] {
  if (metadata === undefined || metadata === null) return {};
  try {
    if (typeof metadata !== "object" || Array.isArray(metadata)) throw new Error("it is not an object");
    return JSON.parse(JSON.stringify(metadata));
  } catch (cause) {
    throw new StorageError("INVALID_SOURCE", `metadata must be an object that JSON can hold: ${messageOf(cause)}.`, {
      cause,
    });
  }
}

/** A bound on a file's size, and the error for passing it. `exact` is false where reading stopped at `size`. */
export interface SizeCap {
  max: number;
  error(size: number, exact: boolean): Error;
}

/** The same file, stopped as soon as it passes the cap. Throws at once where its size is known to. */
export function capped(intake: Intake, cap: SizeCap): Intake {
  const { body, byteSize } = intake;
  if (byteSize !== undefined && byteSize > cap.max) throw cap.error(byteSize, true);
  if (body instanceof Uint8Array) return intake;
  async function* counted(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    let length = 0;
    for await (const chunk of chunks) {
      length += chunk.length;
      if (length > cap.max) throw cap.error(length, false);
      yield chunk;
    }
  }
  return { ...intake, body: counted(body) };
}

/** An image that the library computed, so its name and type need no checking. */
export function intakeOf(file: Omit<MediaInfo, "byteSize"> & { bytes: Uint8Array }): Intake {
  const { bytes, filename, contentType, metadata } = file;
  const close = async (): Promise<void> => {};
  return { body: bytes, byteSize: bytes.length, filename, contentType, realType: contentType, metadata, close };
}
