import { isBlank } from "../attachments/changes.ts";
import { defineSource } from "../blobs/sources.ts";
import { type Limits, limitExceeded } from "../contracts/limits.ts";
import type { Source } from "../contracts/source.ts";
import type { FilePart } from "./form-reader.ts";

/** One file of a form, counted as it is read. A reader that gives up leaves the rest for `skip`. */
export class FormFile {
  byteSize = 0;
  readonly #part: FilePart;
  readonly #limits: Limits;
  readonly #chunks: AsyncIterator<Uint8Array>;

  constructor(part: FilePart, limits: Limits) {
    this.#part = part;
    this.#limits = limits;
    this.#chunks = part.stream[Symbol.asyncIterator]();
  }

  /** Nothing for an untouched input. */
  async open(): Promise<Source | undefined> {
    const { filename, contentType } = this.#part;
    const first = await this.#next();
    if (!first && isBlank(new File([], filename, { type: contentType }))) return undefined;
    // The parser says text/plain where the client said nothing. Real text shows in its bytes.
    const declared = contentType === "text/plain" ? undefined : contentType;
    return defineSource({ filename, contentType: declared }, async () => ({ body: this.#from(first) }));
  }

  /** Drops the rest, to get at the next part. False where the file goes on past `maxSize`. */
  async skip(maxSize: number): Promise<boolean> {
    for (let next = await this.#chunks.next(); !next.done; next = await this.#chunks.next()) {
      this.byteSize += next.value.length;
      if (this.byteSize > maxSize) return false;
    }
    return true;
  }

  async *#from(first: Uint8Array | undefined): AsyncGenerator<Uint8Array> {
    for (let chunk = first; chunk; chunk = await this.#next()) yield chunk;
  }

  async #next(): Promise<Uint8Array | undefined> {
    const { done, value } = await this.#chunks.next();
    if (done) return undefined;
    this.byteSize += value.length;
    if (this.byteSize <= this.#limits.formFileSize) return value;
    throw limitExceeded(this.#limits, "formFileSize", `The file ${JSON.stringify(this.#part.filename)} is too large`);
  }
}
