import { Readable } from "node:stream";
import { Busboy, type BusboyFileStream, type BusboyInstance } from "@fastify/busboy";
import { unescapeFormName } from "../blobs/sent-name.ts";
import { messageOf, StorageError } from "../contracts/errors.ts";
import { type Limits, limitExceeded } from "../contracts/limits.ts";
import type { FormBody } from "./form-body.ts";

const SLICE = 256 * 1024;
const MAX_NAME = 16 * 1024;

export interface FilePart {
  name: string;
  filename: string;
  contentType: string;
  stream: Readable;
}

export type FormPart = FilePart | { name: string; value: string };

/** Splits a body into its parts, in order. It reads on only as fast as the files' streams are read. */
export class FormReader {
  readonly #parts = new Readable({ objectMode: true, read() {} }).on("error", () => {});
  readonly #body: FormBody;
  readonly #limits: Limits;
  #lastFile: BusboyFileStream | undefined;
  #count = 0;
  #fields = 0;
  #stopped = false;

  constructor(body: FormBody, limits: Limits) {
    this.#body = body;
    this.#limits = limits;
  }

  read(): AsyncIterable<FormPart> {
    const { signal } = this.#body;
    const abort = (): void => this.stop(brokeOff(signal?.reason));
    signal?.addEventListener("abort", abort);
    this.#parts.on("close", () => signal?.removeEventListener("abort", abort));
    if (signal?.aborted) abort();
    else this.#feed().catch((error) => this.stop(error instanceof StorageError ? error : brokeOff(error)));
    return this.#parts;
  }

  /** Fails the parts, and the one file that may still be waiting for bytes. */
  stop(error: unknown): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#lastFile?.destroy(error as Error);
    this.#parts.destroy(error as Error);
    this.#body.release().catch(() => {});
  }

  async #feed(): Promise<void> {
    const parser = this.#parser();
    // The parser reports an overlong field only at its end, which may never come. Escapes can treble a field.
    const patience = 3 * this.#limits.formFieldSize + 4 * SLICE;
    const progress = (): string => `${this.#count} ${this.#lastFile?.bytesRead}`;
    let fruitless = 0;
    for await (const chunk of this.#body.chunks) {
      const bytes = Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk);
      for (let start = 0; start < bytes.length; start += SLICE) {
        const [slice, before] = [bytes.subarray(start, start + SLICE), progress()];
        if (this.#stopped) return;
        await new Promise((resolve) => parser.write(slice, resolve)).catch((cause) => this.stop(malformed(cause)));
        fruitless = progress() === before ? fruitless + slice.length : 0;
        if (fruitless > patience) throw limitExceeded(this.#limits, "formFieldSize", "A field of the form is too long");
      }
    }
    parser.end();
  }

  #parser(): BusboyInstance {
    const { contentType } = this.#body;
    const limits = { fieldSize: this.#limits.formFieldSize + 1, fieldNameSize: MAX_NAME };
    let parser: BusboyInstance;
    try {
      parser = new Busboy({ headers: { "content-type": contentType }, preservePath: true, fileHwm: SLICE, limits });
    } catch (cause) {
      throw new StorageError(
        "INVALID_FORM",
        `The request is no form: its Content-Type is ${JSON.stringify(contentType)}. Send multipart/form-data with its boundary, or application/x-www-form-urlencoded.`,
        { cause },
      );
    }
    const nameOf = (name = ""): string => (/^multipart/i.test(contentType) ? unescapeFormName(name) : name);
    return parser
      .on("field", (name, value, nameCut, valueCut) => this.#onField(nameOf(name), value, nameCut, valueCut))
      .on("file", (name, stream, filename, _encoding, type) => {
        stream.on("error", () => {});
        if (this.#stopped) return;
        this.#lastFile = stream;
        this.#add({ name: nameOf(name), filename: nameOf(filename), contentType: type, stream });
      })
      .on("error", (cause) => this.stop(malformed(cause)))
      .on("finish", () => this.#parts.push(null));
  }

  #onField(name: string, value: string, nameCut: boolean, valueCut: boolean): void {
    const limits = this.#limits;
    if (nameCut) this.stop(malformed(new Error(`a field's name has more than ${MAX_NAME} bytes`)));
    else if (valueCut || Buffer.byteLength(value) > limits.formFieldSize) {
      this.stop(limitExceeded(limits, "formFieldSize", `The field ${JSON.stringify(name)} is too long`));
    } else if (++this.#fields > limits.formFields) {
      this.stop(limitExceeded(limits, "formFields", "The form has too many fields"));
    } else this.#add({ name, value });
  }

  /** Whether a file part is a file or an untouched input is not known yet, so here it may count as either. */
  #add(part: FormPart): void {
    const limits = this.#limits;
    if (++this.#count <= limits.formFields + limits.formFiles) this.#parts.push(part);
    else this.stop(limitExceeded(limits, "formFiles", "The form has too many file inputs"));
  }
}

function malformed(cause: unknown): StorageError {
  const message = `The form is malformed: ${messageOf(cause)}. Nothing was stored; send it again.`;
  return new StorageError("INVALID_FORM", message, { cause });
}

function brokeOff(cause: unknown): StorageError {
  const message = `The form broke off: ${messageOf(cause)}. Nothing was stored; send it again.`;
  return new StorageError("SOURCE_FAILED", message, { cause });
}
