import { stat } from "node:fs/promises";
import { inspect } from "node:util";
import { slotOf } from "../api/handles.ts";
import { LOCAL_PATH } from "../api/stored-blob.ts";
import { usualSpelling } from "../blobs/content-type-claims.ts";
import { matchesType } from "../blobs/headers.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Representation, StoredBlob } from "../contracts/objects.ts";

/** The matchers as `expect` offers them. Each must be awaited. For a has-many, they hold for every file. */
export interface StorageMatchers {
  /** The handle has a file. */
  toBeAttached(): Promise<void>;
  /** Such as `"image/png"` or `"image/*"`. */
  toHaveContentType(type: string | RegExp): Promise<void>;
  /** Exactly, as displayed. */
  toHaveDimensions(width: number, height: number): Promise<void>;
  /** Neither side is longer. */
  toBeNoLargerThan(width: number, height: number): Promise<void>;
  /** The mode of the stored file, such as `0o640`. */
  toHavePermissions(mode: number): Promise<void>;
}

declare global {
  // Vitest's assertions extend this interface, so the types need no import of it.
  namespace jest {
    // biome-ignore lint/complexity/noBannedTypes: the parameters must be those of the other declarations
    interface Matchers<R, T = {}> extends StorageMatchers {}
  }
}

type Verdict = Promise<{ pass: boolean; message(): string }>;
type Context = { isNot: boolean };
type Finding = { pass: boolean; fact: string };
type Matchers = {
  [Name in keyof StorageMatchers]: (
    this: Context,
    subject: unknown,
    ...args: Parameters<StorageMatchers[Name]>
  ) => Verdict;
};

/** For `expect.extend`. They take a handle, an attachment, a blob or a representation, or a promise of one. */
export const storageMatchers: Matchers = {
  toBeAttached(subject) {
    return judge(this, subject, "be attached", async () => ({ pass: true, fact: "is attached" }), true);
  },

  toHaveContentType(subject, type) {
    const wanted = typeof type === "string" && !type.includes("*") && type.includes("/") ? usualSpelling(type) : type;
    return judge(this, subject, `have the content type ${type}`, async ({ contentType }) => ({
      pass: matchesType(wanted, contentType) || type === contentType,
      fact: `is ${contentType}`,
    }));
  },

  toHaveDimensions(subject, width, height) {
    const fits = (across: number, down: number): boolean => across === width && down === height;
    return judge(this, subject, `be ${width}×${height}`, (file) => measure(file, fits));
  },

  toBeNoLargerThan(subject, width, height) {
    const fits = (across: number, down: number): boolean => across <= width && down <= height;
    return judge(this, subject, `be no larger than ${width}×${height}`, (file) => measure(file, fits));
  },

  toHavePermissions(subject, mode) {
    return judge(this, subject, `have the permissions ${octal(mode)}`, async (file) => {
      const path = (file as { [LOCAL_PATH]?: string })[LOCAL_PATH];
      if (path === undefined) {
        throw misuse(
          `"${file.filename}" has no permissions: the service "${file.serviceName}" is no disk. Use testStorage.`,
        );
      }
      const actual = (await stat(path)).mode & 0o7777;
      return { pass: actual === mode, fact: `has ${octal(actual)}` };
    });
  },
};

async function judge(
  { isNot }: Context,
  given: unknown,
  claim: string,
  examine: (file: StoredBlob) => Promise<Finding>,
  needsHandle = false,
): Verdict {
  const subject = await given;
  const slot = slotOf(subject);
  if (needsHandle && !slot) throw misuse(`toBeAttached takes a handle such as user.avatar, not ${shown(subject)}.`);
  const files = slot ? await slot.read() : await filesOf(subject);
  const findings = await Promise.all(files.map(async (file) => ({ ...(await examine(file)), name: file.filename })));
  const pass = findings.length > 0 && findings.every((finding) => finding.pass);
  const facts = findings.filter((one) => one.pass === pass).map(({ name, fact }) => `"${name}" ${fact}`);
  const label = slot?.declaration.label ?? "the file";
  const reason = facts.join(", and ") || "nothing is attached";
  return { pass, message: () => `Expected ${label} ${isNot ? "not " : ""}to ${claim}, but ${reason}.` };
}

async function filesOf(subject: unknown): Promise<StoredBlob[]> {
  if (subject === null) return [];
  if (Array.isArray(subject)) return (await Promise.all(subject.map(filesOf))).flat();
  if (LOCAL_PATH in Object(subject)) return [subject as StoredBlob];
  if ("processed" in Object(subject)) return [await (subject as Representation).processed()];
  throw misuse(`This matcher takes a handle, an attachment, a blob or a representation, not ${shown(subject)}.`);
}

async function measure(file: StoredBlob, fits: (width: number, height: number) => boolean): Promise<Finding> {
  const { width, height } = file.isAnalyzed && file.metadata.width ? file.metadata : await file.analyze();
  if (width === undefined || height === undefined)
    return { pass: false, fact: `(${file.contentType}) has no dimensions` };
  return { pass: fits(width, height), fact: `is ${width}×${height}` };
}

function octal(mode: number): string {
  return `0o${mode.toString(8)}`;
}

function shown(subject: unknown): string {
  return inspect(subject, { depth: 0, breakLength: Number.POSITIVE_INFINITY });
}

/** Thrown, not returned as a mismatch, so that `.not` does not turn a mistake into a pass. */
function misuse(message: string): StorageError {
  return new StorageError("INVALID_ARGUMENT", message);
}
