import { inspect } from "node:util";
import { StorageError } from "../contracts/errors.ts";
import type { Transformations } from "../contracts/transformations.ts";
import { isColor } from "./color.ts";

interface Rule {
  accepts(value: unknown): boolean;
  expected: string;
}

const MAX_SIDE = 10_000_000;
const RESIZES = ["resizeToLimit", "resizeToFit", "resizeToFill", "resizeAndPad"];
const COMPASS = ["north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest"];

const between = (value: unknown, min: number, max: number): boolean =>
  typeof value === "number" && value >= min && value <= max;
const whole = (value: unknown, min: number, max = MAX_SIDE): boolean =>
  Number.isInteger(value) && between(value, min, max);
const list = (value: unknown): unknown[] => (Array.isArray(value) ? [...value] : []);
const isPlain = (value: unknown): boolean =>
  value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);

const flag: Rule = { accepts: (value) => typeof value === "boolean", expected: "true or false" };
const box: Rule = {
  accepts(value) {
    const sides = list(value);
    return sides.length === 2 && sides.some(Boolean) && sides.every((side) => side === null || whole(side, 1));
  },
  expected: "[width, height] in whole pixels above 0, of which one may be null",
};
const oneOf = (...names: string[]): Rule => ({
  accepts: (value) => names.includes(value as string),
  expected: `one of ${names.join(", ")}`,
});
const sigma = (min: number, max: number): Rule => ({
  accepts: (value) => flag.accepts(value) || between(value, min, max),
  expected: `true, false or a number from ${min} to ${max}`,
});

const RULES: Record<keyof Transformations, Rule> = {
  resizeToLimit: box,
  resizeToFit: box,
  resizeToFill: box,
  resizeAndPad: box,
  gravity: oneOf("center", ...COMPASS, "attention", "entropy"),
  crop: {
    accepts: (value) => list(value).length === 4 && list(value).every((n, index) => whole(n, index < 2 ? 0 : 1)),
    expected: "[left, top, width, height] in whole pixels",
  },
  rotate: { accepts: Number.isFinite, expected: "a number of degrees" },
  flip: flag,
  flop: flag,
  grayscale: flag,
  blur: sigma(0.3, 1000),
  sharpen: sigma(0.01, 10),
  background: { accepts: isColor, expected: 'a CSS colour, such as "white", "#ff8800" or "rgba(0, 0, 0, 0.5)"' },
  format: oneOf("jpeg", "jpg", "png", "gif", "webp", "avif", "tiff"),
  quality: { accepts: (value) => whole(value, 1, 100), expected: "a whole number from 1 to 100" },
  optimize: flag,
  animated: flag,
  keepMetadata: flag,
  apply: {
    accepts: (value) => typeof value === "string" || (typeof list(value)[0] === "string" && list(value).every(isPlain)),
    expected: "the name of an operation, or [name, ...arguments] with strings, numbers, booleans and null",
  },
};

/** Refuses what cannot be done, and gives a copy that is the same JSON for the same transformations. */
export function checkTransformations(value: unknown, operationNames: readonly string[]): Transformations {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw invalid(`Transformations are an object such as { resizeToLimit: [100, 100] }, not ${show(value)}.`);
  }
  const copy: Record<string, unknown> = {};
  for (const key of Object.keys(value).sort()) {
    const setting = (value as Record<string, unknown>)[key];
    if (setting === undefined) continue;
    if (!Object.hasOwn(RULES, key)) {
      throw invalid(`${show(key)} is not a transformation. Use ${Object.keys(RULES).join(", ")}.`);
    }
    const rule = RULES[key as keyof Transformations];
    if (!rule.accepts(setting)) throw invalid(`${key} must be ${rule.expected}, not ${show(setting)}.`);
    copy[key] = Array.isArray(setting) ? [...setting] : setting;
  }
  if (copy.format === "jpg") copy.format = "jpeg";
  checkTogether(copy, operationNames);
  return copy;
}

function checkTogether(transformations: Transformations, operationNames: readonly string[]): void {
  const resizes = RESIZES.filter((key) => key in transformations);
  if (resizes.length > 1) throw invalid(`${resizes.join(" and ")} cannot be combined. Keep one of them.`);

  const { apply } = transformations;
  const name = typeof apply === "string" ? apply : apply?.[0];
  if (name !== undefined && !operationNames.includes(name)) {
    const known = operationNames.length > 0 ? `It has ${operationNames.join(", ")}.` : "Add it there.";
    throw invalid(`apply names ${show(name)}, which is not among the configuration's operations. ${known}`);
  }
}

function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 80));
  return inspect(value, { depth: 1, maxArrayLength: 8, maxStringLength: 80, breakLength: Infinity });
}

function invalid(message: string): StorageError {
  return new StorageError("INVALID_TRANSFORMATION", message);
}
