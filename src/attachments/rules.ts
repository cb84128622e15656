import { typeOfName, UNKNOWN_TYPE, usualSpelling } from "../blobs/content-type-claims.ts";
import { extensionOf } from "../blobs/filename.ts";
import { matchesType } from "../blobs/headers.ts";
import type { AspectRatio, Range, ValidationRules } from "../contracts/declaration.ts";
import { StorageError, type ValidationIssue } from "../contracts/errors.ts";
import type { MediaFile } from "../contracts/media.ts";
import { formatSize, parseSize, type Size } from "../contracts/size.ts";
import { issue, type MessageKey, type Messages } from "./messages.ts";

/** The rules that need analysis, and the kinds of file that have such a measure. */
const MEASURED = {
  width: /^(image|video)\/|\/pdf$/,
  height: /^(image|video)\/|\/pdf$/,
  aspectRatio: /^(image|video)\/|\/pdf$/,
  duration: /^(video|audio)\//,
  pages: /\/pdf$/,
};
type Measured = keyof typeof MEASURED;
type Ranged = Measured | "size" | "totalSize" | "count";

const PROGRAM = /^application\/x-(elf|mach-binary|msdownload)$/;

const MEASURED_RULES = Object.keys(MEASURED) as Measured[];
const RULES = ["required", "contentType", "extension", "size", "totalSize", "count", ...MEASURED_RULES, "check"];

/** A declaration's `validate`. Each method judges what is known at one stage, and gives every failure. */
export class Rules {
  readonly required: boolean;
  readonly contentTypes: readonly (string | RegExp)[] | undefined;
  readonly extensions: readonly string[] | undefined;
  readonly ranges: Partial<Record<Ranged, Range>> = {};
  readonly #shapes: readonly AspectRatio[] | undefined;
  readonly #check: ValidationRules["check"];
  readonly #issue: (key: MessageKey, values: object) => ValidationIssue;

  constructor(name: string, rules: ValidationRules, messages: Messages) {
    const { required = false, contentType, extension, check, aspectRatio, ...ranges } = rules;
    const unknown = Object.keys(rules).find((rule) => !RULES.includes(rule));
    if (unknown) throw invalid(`validate has no rule "${unknown}". Use one of: ${RULES.join(", ")}.`);
    if (typeof required !== "boolean") throw invalid("validate.required must be true or false.");
    if (check !== undefined && typeof check !== "function") throw invalid("validate.check must be a function.");
    const isRange = typeof aspectRatio === "object" && !Array.isArray(aspectRatio);
    for (const [rule, range] of Object.entries({ ...ranges, aspectRatio: isRange ? aspectRatio : undefined })) {
      if (range !== undefined) this.ranges[rule as Ranged] = parseRange(rule, range as Range<Size>);
    }
    this.required = required;
    this.contentTypes = listOf("contentType", contentType)?.map(parseType);
    this.extensions = listOf("extension", extension)?.map((text) => String(text).replace(/^\./, "").toLowerCase());
    this.#shapes = isRange ? undefined : listOf("aspectRatio", aspectRatio as AspectRatio | AspectRatio[] | undefined);
    for (const shape of this.#shapes ?? []) hasShape(shape, 1, 1);
    this.#check = check;
    this.#issue = (key, values) => issue(messages, name, key, values);
  }

  /** Whether `ofContents` has anything to judge. */
  get needsContents(): boolean {
    return MEASURED_RULES.some((rule) => this.#has(rule)) || this.#check !== undefined;
  }

  /** Whether `ofSet` can fail for files that are added. */
  get needsSet(): boolean {
    return this.ranges.count !== undefined || this.ranges.totalSize !== undefined;
  }

  ofKind(filename: string, contentType: string): ValidationIssue[] {
    const { contentTypes, extensions } = this;
    const issues: ValidationIssue[] = [];
    if (contentTypes && !contentTypes.some((pattern) => matchesType(pattern, contentType))) {
      issues.push(this.#issue("contentType", { filename, contentType, allowed: either(contentTypes) }));
    }
    if (extensions && !extensions.some((extension) => filename.toLowerCase().endsWith(`.${extension}`))) {
      const allowed = either(extensions.map((extension) => `.${extension}`));
      issues.push(this.#issue("extension", { filename, extension: extensionOf(filename), allowed }));
    } else if (extensions && !contentTypes && isDisguisedProgram(filename, contentType)) {
      issues.push(this.#issue("extension.disguised", { filename, extension: extensionOf(filename), contentType }));
    }
    return issues;
  }

  ofSize(filename: string, byteSize: number): ValidationIssue[] {
    return this.#within("size", byteSize, { filename });
  }

  /** The most bytes that one file can have and still pass. */
  get maxSize(): number {
    const { size, totalSize } = this.ranges;
    return Math.min(size?.max ?? Number.POSITIVE_INFINITY, totalSize?.max ?? Number.POSITIVE_INFINITY);
  }

  /** For a stream that was stopped after `byteSize` bytes, past `maxSize`. */
  ofStopped(filename: string, byteSize: number): ValidationIssue[] {
    const rule = byteSize > (this.ranges.size?.max ?? byteSize) ? "size" : "totalSize";
    return this.#within(rule, byteSize, { filename }).map(({ params }) => this.#issue(`${rule}.stopped`, params));
  }

  /** `file.metadata` is what the analyzers found, and none of the sender's. */
  async ofContents(file: MediaFile): Promise<ValidationIssue[]> {
    const issues = MEASURED_RULES.flatMap((rule) => (this.#has(rule) ? this.#ofMeasure(rule, file) : []));
    const verdict = await this.#check?.(file);
    if (verdict === false || (typeof verdict === "string" && verdict !== "")) {
      const refusal = this.#issue("check", { filename: file.filename });
      issues.push({ ...refusal, message: verdict || refusal.message });
    }
    return issues;
  }

  /** Judges the files that a slot would hold, by their sizes. */
  ofSet(sizes: readonly number[]): ValidationIssue[] {
    const total = sizes.reduce((sum, size) => sum + size, 0);
    return [
      ...(this.required && sizes.length === 0 ? [this.#issue("required", {})] : []),
      ...this.#within("count", sizes.length, {}),
      ...(sizes.length > 0 ? this.#within("totalSize", total, {}) : []),
    ];
  }

  /** Judges files that others may still join: only too many and too much can be told. */
  ofPartOfSet(sizes: readonly number[]): ValidationIssue[] {
    return this.ofSet(sizes).filter(({ params }) => Number(params.value) > Number(params.max));
  }

  #has(rule: Measured): boolean {
    return this.ranges[rule] !== undefined || (rule === "aspectRatio" && this.#shapes !== undefined);
  }

  #ofMeasure(rule: Measured, { filename, contentType, metadata }: MediaFile): ValidationIssue[] {
    const { width = Number.NaN, height = Number.NaN } = metadata;
    const value = rule === "aspectRatio" ? width / height : metadata[rule];
    if (typeof value !== "number" || !Number.isFinite(value)) {
      // Where `contentType` decides which kinds may come, a PDF needs no duration and a photo no pages.
      const excused = this.contentTypes !== undefined && !MEASURED[rule].test(contentType);
      return excused ? [] : [this.#issue(`${rule}.unknown`, { filename })];
    }
    if (rule !== "aspectRatio" || !this.#shapes) return this.#within(rule, value, { filename });
    if (this.#shapes.some((shape) => hasShape(shape, width, height))) return [];
    return [this.#issue("aspectRatio", { filename, width, height, allowed: either(this.#shapes) })];
  }

  #within(rule: Ranged, value: number, values: object): ValidationIssue[] {
    const range = this.ranges[rule];
    const { min = value, max = value } = range ?? {};
    if (value >= min && value <= max) return [];
    const [end, bound] = value < min ? (["min", min] as const) : (["max", max] as const);
    const show = /size/i.test(rule) ? formatSize : rounded;
    // "10 MB; the limit is 10 MB" would explain nothing.
    const actual = show(value) === show(bound) ? `${value}${/size/i.test(rule) ? " bytes" : ""}` : show(value);
    return [this.#issue(`${rule}.${end}`, { ...values, ...range, value, actual, limit: show(bound) })];
  }
}

function parseRange(rule: string, range: Range<Size>): Range {
  const parsed: Range = {};
  const entries = typeof range === "object" && range !== null ? Object.entries(range) : [["", range]];
  for (const [end, value] of entries) {
    if (value === undefined) continue;
    const number = /size/i.test(rule) ? parseSize(value, `validate.${rule}`) : value;
    if ((end !== "min" && end !== "max") || typeof number !== "number" || Number.isNaN(number)) {
      throw invalid(`validate.${rule} is ${JSON.stringify(range)}. Give a range: { min, max }.`);
    }
    parsed[end as keyof Range] = number;
  }
  if ((parsed.min ?? 0) > (parsed.max ?? Number.POSITIVE_INFINITY))
    throw invalid(`validate.${rule} has min above max.`);
  return parsed;
}

/** A ratio is met where rounding to whole pixels explains the difference: 1366×768 is 16:9. */
function hasShape(shape: AspectRatio, width: number, height: number): boolean {
  if (shape === "square") return width === height;
  if (shape === "portrait") return width < height;
  if (shape === "landscape") return width > height;
  const [across = Number.NaN, down = 1] = String(shape).split(":").map(Number);
  if (!(across > 0 && down > 0)) {
    throw invalid(
      `validate.aspectRatio is ${JSON.stringify(shape)}. Give a number, "16:9", "square", "portrait" or "landscape".`,
    );
  }
  return Math.abs((width * down) / across - height) < 1 || Math.abs((height * across) / down - width) < 1;
}

/** Detection gives one spelling of each type, so a rule's `image/jpg` must become `image/jpeg`. */
function parseType(pattern: string | RegExp): string | RegExp {
  if (pattern instanceof RegExp || /^[\w*]+\/\*$/.test(pattern)) return pattern;
  if (/^[\w-]+\/[\w.+-]+$/.test(pattern)) return usualSpelling(pattern);
  throw invalid(
    `validate.contentType is ${JSON.stringify(pattern)}. Give a type such as "image/png" or "image/*", or a RegExp.`,
  );
}

function isDisguisedProgram(filename: string, contentType: string): boolean {
  const promised = typeOfName(filename) ?? UNKNOWN_TYPE;
  return PROGRAM.test(contentType) && promised !== UNKNOWN_TYPE && !PROGRAM.test(promised);
}

function listOf<T>(rule: string, value: T | readonly T[] | undefined): readonly T[] | undefined {
  if (Array.isArray(value) && value.length === 0) throw invalid(`validate.${rule} is empty, so no file could pass.`);
  return value === undefined ? undefined : ([value].flat() as T[]);
}

function either(values: readonly unknown[]): string {
  const choices = [...new Set(values)].map((value) => (typeof value === "number" ? rounded(value) : value));
  return choices.length > 1 ? `${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}` : String(choices[0]);
}

function rounded(number: number): string {
  return String(Number(number.toFixed(2)));
}

function invalid(message: string): StorageError {
  return new StorageError("INVALID_DECLARATION", message);
}
