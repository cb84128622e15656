import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import type { Analysis } from "../blobs/analysis.ts";
import { capped, type Intake, type IntakeSettings, intakeOf, takeIn } from "../blobs/intake.ts";
import { randomKey } from "../blobs/keys.ts";
import type { BlobReader } from "../blobs/reader.ts";
import { fromStoredBlob } from "../blobs/sources.ts";
import type { BlobStore, Placement, StagedBlob } from "../blobs/store.ts";
import { withTemporaryFile } from "../blobs/temporary.ts";
import { hasCode, ValidationError, type ValidationIssue } from "../contracts/errors.ts";
import type { Logger } from "../contracts/logger.ts";
import type { MediaFile, MediaInfo } from "../contracts/media.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { Source } from "../contracts/source.ts";
import type { Renderer } from "../representations/renderer.ts";
import type { Variation } from "../representations/variation.ts";
import type { Declaration } from "./declarations.ts";

/** A file that is refused already is still read up to this size, to report its other failures too. */
const WORTH_READING = 64 * 1024 * 1024;

interface Parts {
  store: BlobStore;
  reader: BlobReader;
  analysis: Analysis;
  renderer: Renderer;
  settings: IntakeSettings;
  processing: boolean;
  logger: Logger;
}

/** Holds a file to a declaration, however it arrives: validates it, processes it, and puts it on its service. */
export class Admission {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Stores new bytes, or rejects with a `ValidationError` and stores nothing. */
  async ofSource(declaration: Declaration, source: Source): Promise<StagedBlob> {
    const { rules } = declaration;
    const intake = await takeIn(source, this.#parts.settings, rules.needsContents ? undefined : rules.maxSize);
    try {
      const process = this.#processFor(declaration, { ...intake, contentType: intake.realType, byteSize: 0 });
      if (!process && !rules.needsContents) return await this.#stream(declaration, intake);
      const issues = judgeOutside(declaration, intake);
      if (!rules.needsContents) refuse(declaration, issues);
      const use = (path: string): Promise<StagedBlob> => this.#storeLocal(declaration, intake, path, process);
      if (intake.path) return await use(intake.path);
      const doomed = { max: WORTH_READING, error: () => new ValidationError(issues, declaration.model) };
      const bounded = stopped(declaration, issues.length > 0 ? capped(intake, doomed) : intake);
      return await withTemporaryFile(this.#parts.store.withinLimit(bounded).body, "", use);
    } finally {
      await intake.close();
    }
  }

  /** Validates a stored blob. Gives a new one where it is on another service, or still needs `process`. */
  async ofBlob(declaration: Declaration, blob: BlobRow): Promise<StagedBlob | undefined> {
    const { reader, settings } = this.#parts;
    const { rules, service = blob.serviceName } = declaration;
    const source = fromStoredBlob(blob, reader);
    let realType = blob.contentType;
    if (declaration.process || rules.contentTypes || rules.extensions || rules.needsContents) {
      const intake = await takeIn(source, settings);
      await intake.close();
      realType = intake.realType;
    }
    const process = this.#processFor(declaration, { ...blob, contentType: realType });
    const processed = process === undefined || markOf(declaration) === blob.processedBy;
    // An untracked variant has no row to attach: its id is its key.
    if (!processed || service !== blob.serviceName || blob.id === blob.key) {
      return this.ofSource(processed ? { ...declaration, process: undefined } : declaration, source);
    }
    // It was validated as it came in, and `process` may have given it another size or type since.
    if (process) return undefined;
    const issues = judgeOutside(declaration, { ...blob, realType });
    if (rules.needsContents && (issues.length === 0 || blob.byteSize <= WORTH_READING)) {
      await reader.withPath(blob, (path) =>
        this.#inspect(declaration, { ...blob, contentType: realType, path }, issues),
      );
    }
    refuse(declaration, issues);
    return undefined;
  }

  /** Where a declaration's file of this name goes. */
  placement({ model, name, service, key, disposition }: Declaration, filename: string): Placement {
    return { serviceName: service, disposition, key: key?.({ model, name, filename, random: randomKey() }) };
  }

  #processFor({ process }: Declaration, file: MediaInfo): Variation | undefined {
    return process && this.#parts.processing && this.#parts.renderer.kindOf(file) === "variant" ? process : undefined;
  }

  /** Without a local copy: the bytes go straight to the service. */
  async #stream(declaration: Declaration, intake: Intake): Promise<StagedBlob> {
    const { store } = this.#parts;
    const alone = intake.byteSize === undefined ? [] : declaration.rules.ofPartOfSet([intake.byteSize]);
    refuse(declaration, [...judgeOutside(declaration, intake), ...alone.filter(({ code }) => code === "totalSize")]);
    const staged = await store.stage(stopped(declaration, intake), this.placement(declaration, intake.filename));
    const issues = declaration.rules.ofSize(intake.filename, staged.row.byteSize);
    if (issues.length > 0) await store.discard([staged]);
    refuse(declaration, issues);
    return staged;
  }

  async #storeLocal(declaration: Declaration, intake: Intake, path: string, process?: Variation): Promise<StagedBlob> {
    const { store } = this.#parts;
    const byteSize = (await stat(path)).size;
    const issues = judgeOutside(declaration, { ...intake, byteSize });
    const file = await this.#inspect(declaration, { ...intake, contentType: intake.realType, byteSize, path }, issues);
    refuse(declaration, issues);

    const processed = process && (await this.#process(file, process));
    if (processed) {
      const placement = { ...this.placement(declaration, processed.filename), processedBy: markOf(declaration) };
      const staged = await store.stage(intakeOf({ ...processed, metadata: intake.metadata }), {
        ...placement,
        key: intake.key ?? placement.key,
      });
      return { ...staged, movedFrom: intake.move ? intake.path : undefined };
    }
    const body = intake.path || intake.body instanceof Uint8Array ? intake.body : bytesAt(path);
    return store.stage(
      { ...intake, body, byteSize, metadata: { ...intake.metadata, ...file.metadata } },
      { ...this.placement(declaration, intake.filename), analyzed: declaration.rules.needsContents },
    );
  }

  /** Adds what the contents break to `issues`, and gives the file with the metadata that was measured. */
  async #inspect({ rules }: Declaration, local: MediaFile, issues: ValidationIssue[]): Promise<MediaFile> {
    const { path, filename, contentType, byteSize } = local;
    const file = { path, filename, contentType, byteSize, metadata: {} };
    if (!rules.needsContents) return file;
    file.metadata = await this.#parts.analysis.measure(file);
    try {
      issues.push(...(await rules.ofContents(file)));
    } catch (error) {
      // A `check` may well throw on a kind of file that another rule has refused.
      if (issues.length === 0) throw error;
    }
    return file;
  }

  /** Nothing where the image cannot be read: it is then stored as it came. */
  async #process(
    file: MediaFile,
    process: Variation,
  ): Promise<{ bytes: Uint8Array; filename: string; contentType: string } | undefined> {
    const { renderer, logger } = this.#parts;
    try {
      return { ...renderer.outputOf(file, process), ...(await renderer.process(file, process.transformations)) };
    } catch (err) {
      if (!hasCode(err, "UNPROCESSABLE_FILE")) throw err;
      logger.warn({ err, filename: file.filename }, "An image could not be processed, and is stored as it came.");
      return undefined;
    }
  }
}

/** Opens the file only once it is read, so that a refusal before that leaves nothing open. */
async function* bytesAt(path: string): AsyncGenerator<Uint8Array> {
  yield* createReadStream(path, { highWaterMark: 1024 * 1024 });
}

/** What a blob remembers of the declaration that validated and processed it. */
function markOf({ recordType, name, process }: Declaration): string {
  return createHash("sha256").update(`${recordType}.${name}:${process?.digest}`).digest("hex").slice(0, 32);
}

/** What can be judged from the name, the first bytes and, where it is known, the size. */
function judgeOutside(
  { rules }: Declaration,
  file: Pick<Intake, "filename" | "realType" | "byteSize">,
): ValidationIssue[] {
  const { filename, realType, byteSize } = file;
  return [...rules.ofKind(filename, realType), ...(byteSize === undefined ? [] : rules.ofSize(filename, byteSize))];
}

/** A stream of unknown length, ended as soon as it is too large to pass. */
function stopped({ rules, model }: Declaration, intake: Intake): Intake {
  if (intake.byteSize !== undefined) return intake;
  const { filename, realType } = intake;
  return capped(intake, {
    max: rules.maxSize,
    error: (size) =>
      new ValidationError([...rules.ofKind(filename, realType), ...rules.ofStopped(filename, size)], model),
  });
}

function refuse({ model }: Declaration, issues: readonly ValidationIssue[]): void {
  if (issues.length > 0) throw new ValidationError(issues, model);
}
