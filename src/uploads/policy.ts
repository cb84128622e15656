import type { Declaration } from "../attachments/declarations.ts";
import type { Messages } from "../attachments/messages.ts";
import { Rules } from "../attachments/rules.ts";
import { ValidationError, type ValidationIssue } from "../contracts/errors.ts";
import type { UploadSettings } from "./settings.ts";
import type { Targets } from "./targets.ts";
import type { Target } from "./ticket.ts";

const SIZE_MESSAGES: Messages = {
  "size.max": "File must be smaller than {limit}",
  "size.min": "File must be at least {limit}",
};

/** What one upload may be: the limits of `directUploads` and those of its declaration, together. */
export class Policy {
  readonly declaration: Declaration | undefined;
  readonly minSize: number;
  readonly maxSize: number;
  readonly #rules: Rules;

  constructor(settings: UploadSettings, messages: Messages, declaration?: Declaration) {
    this.declaration = declaration;
    this.maxSize = Math.min(settings.maxSize, declaration?.rules.maxSize ?? settings.maxSize);
    this.minSize = Math.min(declaration?.rules.ranges.size?.min ?? 0, this.maxSize);
    const { contentTypes } = settings;
    this.#rules = new Rules(
      declaration?.name ?? "file",
      { size: { min: this.minSize, max: this.maxSize }, ...(contentTypes && { contentType: contentTypes }) },
      messages.size ? messages : { ...SIZE_MESSAGES, ...messages },
    );
  }

  /** Throws a `ValidationError` with every limit that the file breaks. */
  check({
    filename,
    contentType,
    byteSize,
  }: {
    filename: string;
    contentType: string;
    byteSize?: number | undefined;
  }): void {
    const declared = this.declaration?.rules.ofKind(filename, contentType) ?? [];
    const issues = [
      ...(byteSize === undefined ? [] : this.#rules.ofSize(filename, byteSize)),
      ...(declared.length > 0 ? declared : this.#rules.ofKind(filename, contentType)),
    ];
    if (issues.length > 0) throw this.#error(issues);
  }

  /** For an upload that has passed `maxSize`. */
  tooLarge(filename: string, byteSize: number): ValidationError {
    return this.#error(this.#rules.ofSize(filename, byteSize));
  }

  #error(issues: readonly ValidationIssue[]): ValidationError {
    return new ValidationError(issues, this.declaration?.model);
  }
}

export type PolicyOf = (target: Target | undefined) => Policy;

export function createPolicyOf(settings: UploadSettings, messages: Messages, targets: Targets): PolicyOf {
  return (target) => new Policy(settings, messages, target && targets.declarationOf(target));
}
