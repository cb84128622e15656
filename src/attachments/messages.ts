import type { ValidationIssue } from "../contracts/errors.ts";

const DEFAULT_MESSAGES = {
  required: "A file is required.",
  contentType: '"{filename}" is {contentType}; it must be {allowed}.',
  extension: '"{filename}" must end in {allowed}.',
  "extension.disguised": '"{filename}" is a program, not a .{extension} file.',
  "size.min": '"{filename}" is {actual}; the minimum is {limit}.',
  "size.max": '"{filename}" is {actual}; the limit is {limit}.',
  "size.stopped": '"{filename}" is larger than the limit of {limit}.',
  "totalSize.min": "The files are {actual} together; the minimum is {limit}.",
  "totalSize.max": "The files are {actual} together; the limit is {limit}.",
  "totalSize.stopped": "The files together are larger than the limit of {limit}.",
  "count.min": "Too few files: {actual}; the minimum is {limit}.",
  "count.max": "Too many files: {actual}; the limit is {limit}.",
  "width.min": '"{filename}" is {actual} pixels wide; the minimum is {limit}.',
  "width.max": '"{filename}" is {actual} pixels wide; the limit is {limit}.',
  "width.unknown": 'The width of "{filename}" cannot be read.',
  "height.min": '"{filename}" is {actual} pixels high; the minimum is {limit}.',
  "height.max": '"{filename}" is {actual} pixels high; the limit is {limit}.',
  "height.unknown": 'The height of "{filename}" cannot be read.',
  aspectRatio: '"{filename}" is {width}×{height}; its shape must be {allowed}.',
  "aspectRatio.min": '"{filename}" has an aspect ratio of {actual}; the minimum is {limit}.',
  "aspectRatio.max": '"{filename}" has an aspect ratio of {actual}; the limit is {limit}.',
  "aspectRatio.unknown": 'The shape of "{filename}" cannot be read.',
  "duration.min": '"{filename}" lasts {actual} seconds; the minimum is {limit}.',
  "duration.max": '"{filename}" lasts {actual} seconds; the limit is {limit}.',
  "duration.unknown": 'The duration of "{filename}" cannot be read.',
  "pages.min": '"{filename}" has too few pages: {actual}; the minimum is {limit}.',
  "pages.max": '"{filename}" has too many pages: {actual}; the limit is {limit}.',
  "pages.unknown": 'The pages of "{filename}" cannot be counted.',
  check: '"{filename}" is not accepted.',
};

export type MessageKey = keyof typeof DEFAULT_MESSAGES;

type RuleOf<Key> = Key extends `${infer Rule}.${string}` ? Rule : Key;

/**
 * Translations, by a message's key (`"size.max"`) or by its whole rule (`"size"`). Text has its `{params}`
 * filled in; a function gets them.
 */
export type Messages = {
  [Key in MessageKey | RuleOf<MessageKey>]?: string | ((params: Record<string, unknown>) => string);
};

/** An issue, in the application's words where it has any. */
export function issue(messages: Messages, attachment: string, key: MessageKey, values: object): ValidationIssue {
  const code = key.split(".")[0] as RuleOf<MessageKey>;
  const params: Record<string, unknown> = { attachment, ...values };
  const template =
    messages[key] ?? messages[key.replace(".stopped", ".max") as MessageKey] ?? messages[code] ?? DEFAULT_MESSAGES[key];
  const message =
    typeof template === "function"
      ? template(params)
      : template.replace(/\{(\w+)\}/g, (whole, name: string) => String(params[name] ?? whole));
  return { attachment, code, message, params };
}

/** A file that alone breaks `totalSize` says so, and then the whole set does. The last word counts. */
export function withoutRepeats(issues: readonly ValidationIssue[]): ValidationIssue[] {
  const lastTotal = (name: string): ValidationIssue | undefined =>
    issues.findLast(({ code, attachment }) => code === "totalSize" && attachment === name);
  return issues.filter((one) => one.code !== "totalSize" || one === lastTotal(one.attachment));
}
