import pLimit from "p-limit";
import type { Uploads } from "../api/uploads.ts";
import type { Declaration, Declarations } from "../attachments/declarations.ts";
import { withoutRepeats } from "../attachments/messages.ts";
import type { BlobStore, StagedBlob } from "../blobs/store.ts";
import { ValidationError, type ValidationIssue } from "../contracts/errors.ts";
import { type Limits, limitExceeded } from "../contracts/limits.ts";
import { type FormRequest, formBodyOf } from "./form-body.ts";
import { FormFile } from "./form-file.ts";
import { type FilePart, FormReader } from "./form-reader.ts";

const FILES_AT_ONCE = 4;
/** To report the later files' failures too, a refused file is skipped up to this size, or just past its own limit. */
const WORTH_SKIPPING = 16 * 1024 * 1024;
const JUST_PAST = 2 * 1024 * 1024;

export type ParseForm = (request: FormRequest, options?: { model?: string | undefined }) => Promise<FormData>;

interface Parts {
  uploads: Uploads;
  store: BlobStore;
  declarations: Declarations;
  limits: Limits;
}

interface Entry {
  name: string;
  value: string;
  declaration?: Declaration | undefined;
  byteSize?: number;
  staged?: StagedBlob;
  issues?: readonly ValidationIssue[];
}

export function createParseForm(parts: Parts): ParseForm {
  return async (request, options) => {
    const declarations = options?.model === undefined ? [] : parts.declarations.ofKnown(options.model);
    return new Submission(new FormReader(formBodyOf(request), parts.limits), declarations, parts).store();
  };
}

/** One form. Its files get their rows together at the end, so a form that fails leaves nothing. */
class Submission {
  readonly #reader: FormReader;
  readonly #declarations: readonly Declaration[];
  readonly #parts: Parts;
  readonly #entries: Entry[] = [];
  readonly #failures: unknown[] = [];
  #files = 0;

  constructor(reader: FormReader, declarations: readonly Declaration[], parts: Parts) {
    this.#reader = reader;
    this.#declarations = declarations;
    this.#parts = parts;
  }

  async store(): Promise<FormData> {
    const { uploads, store } = this.#parts;
    await this.#receive();
    const staged = this.#entries.flatMap((entry) => entry.staged ?? []);
    const failure = this.#failure();
    if (failure) {
      await store.discard(staged);
      throw failure;
    }
    const blobs = await uploads.commit(staged);
    const form = new FormData();
    for (const { name, value, staged } of this.#entries)
      form.append(name, (staged && blobs.shift()?.signedId) ?? value);
    return form;
  }

  /** Resolves once no file is being stored any more, whatever happened. */
  async #receive(): Promise<void> {
    const inTurn = pLimit(FILES_AT_ONCE);
    const storing: Promise<void>[] = [];
    const fail = (error: unknown): void => {
      this.#failures.push(error);
      this.#reader.stop(error);
    };
    try {
      for await (const part of this.#reader.read()) {
        const entry = { name: part.name, value: "value" in part ? part.value : "" };
        this.#entries.push(entry);
        if ("stream" in part) storing.push(inTurn(() => this.#stage(part, entry).catch(fail)));
      }
    } catch (error) {
      fail(error);
    }
    await Promise.all(storing);
  }

  async #stage(part: FilePart, entry: Entry): Promise<void> {
    const { uploads, limits } = this.#parts;
    if (this.#failures.length > 0) return;
    const file = new FormFile(part, limits);
    const source = await file.open();
    if (!source) return;
    if (++this.#files > limits.formFiles) throw limitExceeded(limits, "formFiles", "The form has too many files");
    const declaration = this.#declarations.find((candidate) => isFieldOf(candidate, part.name));
    try {
      entry.staged = await uploads.stage(source, { declaration });
    } catch (error) {
      if (!(declaration && error instanceof ValidationError)) throw error;
      entry.issues = error.issues;
      if (!(await file.skip(Math.min(declaration.rules.maxSize + JUST_PAST, WORTH_SKIPPING)))) throw error;
    }
    Object.assign(entry, { declaration, byteSize: entry.staged?.row.byteSize ?? file.byteSize });
  }

  /** The first thing that went wrong; where that is a broken rule, every broken rule. */
  #failure(): unknown {
    const [first] = this.#failures;
    if (first && !(first instanceof ValidationError)) return first;
    const issues = this.#entries.flatMap((entry) => entry.issues ?? []);
    for (const declaration of this.#declarations) {
      const files = this.#entries.filter((entry) => entry.declaration === declaration);
      issues.push(...declaration.rules.ofPartOfSet(files.map((file) => file.byteSize ?? 0)));
    }
    return issues.length > 0 ? new ValidationError(withoutRepeats(issues), this.#declarations[0]?.model) : first;
  }
}

/** `images`, `images[]`, `images[0]`, and each of them inside the model's name, as in `blog_post[images][]`. */
function isFieldOf({ model, name }: Declaration, field: string): boolean {
  const plain = field.replace(/\[\d*\]$/, "");
  const [, owner, nested] = /^([^[]+)\[([^[]+)\]$/.exec(plain) ?? [];
  const folded = (text = ""): string => text.replace(/[_-]/g, "").toLowerCase();
  return plain === name || (nested === name && folded(owner) === folded(model));
}
