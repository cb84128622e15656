import type { Limits } from "./limits.ts";

/** What the `from…` functions take besides the bytes. */
export interface SourceOptions {
  filename?: string | undefined;
  /** A hint. The bytes and the name come first, unless `identify` is false. */
  contentType?: string | undefined;
  /** `false` takes `contentType` as given. Validations still judge the bytes. */
  identify?: boolean | undefined;
  /** The file's key on the service, instead of a random one. */
  key?: string | undefined;
  /** The application's own data, kept beside what analysis finds. */
  metadata?: Record<string, unknown> | undefined;
}

/** A source's bytes, and what it says of them. */
export interface OpenedSource extends SourceOptions {
  body: Uint8Array | AsyncIterable<Uint8Array | string>;
  /** Where it is known for certain. */
  byteSize?: number | undefined;
  /** Where the same bytes lie on this machine. */
  path?: string | undefined;
  /** Delete `path` once the blob is committed. */
  move?: boolean | undefined;
}

/** The parts of the configuration that sources obey. */
export interface SourceSettings {
  limits: Limits;
  remote: { allowHosts: readonly string[] };
}

/** A symbol, so that no parsed request body can pose as a source. */
export const OPEN_SOURCE: unique symbol = Symbol.for("prisma-attached.source");

/** Bytes to attach, from one of the `from…` functions. Nothing is read until it is attached. */
export interface Source {
  readonly [OPEN_SOURCE]: (settings: SourceSettings) => Promise<OpenedSource>;
}
