import { parseArgs } from "node:util";
import type { ArgsDef, StringArgDef } from "citty";
import { StorageError } from "../contracts/errors.ts";

const SECONDS: Record<string, number> = { "": 1, s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

/** Seconds, from `90`, `90s`, `90m`, `12h`, `2d` or `1w`. */
export function parseDuration(flag: string, text: string): number {
  const [, amount, unit = ""] = /^(\d{1,12}(?:\.\d+)?) ?([smhdw]?)$/.exec(text) ?? [];
  if (amount !== undefined) return Number(amount) * (SECONDS[unit] as number);
  throw invalid(`${flag} is ${JSON.stringify(text)}. Give seconds, or a duration such as 90m, 12h or 2d.`);
}

/** A whole number from 1 up. */
export function parseCount(flag: string, text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw invalid(`${flag} is ${JSON.stringify(text)}. Give a whole number from 1 up.`);
}

/** A flag that may be given several times. Its values arrive joined by commas. */
export function repeatable(valueHint: string, description: string): StringArgDef & { type: "string" } {
  return Object.assign({ type: "string", valueHint, description } as const, { repeatable: true });
}

/** The values of the repeatable flags, of which citty keeps only the last. */
export function repeatedFlags(rawArgs: string[], known: ArgsDef): Record<string, string> {
  const names = Object.keys(known).filter((name) => isRepeatable(known, name));
  const options = Object.fromEntries(names.map((name) => [name, { type: "string", multiple: true } as const]));
  const { values } = parseArgs({ args: rawArgs, options, strict: false });
  return Object.fromEntries(names.flatMap((name) => (values[name] ? [[name, String(values[name])]] : [])));
}

function isRepeatable(known: ArgsDef, name: string): boolean {
  return "repeatable" in (known[name] ?? {});
}

/** citty ignores what it does not know and reads `--yes=no` as yes, so a slip could delete files. */
export function refuseUnknownFlags(command: string, rawArgs: string[], known: ArgsDef): void {
  const flags = Object.entries(known).filter(([, { type }]) => type !== "positional");
  const options = Object.fromEntries(
    flags.map(([name, { type }]) => [name, { type: type === "boolean" ? "boolean" : "string" } as const]),
  );
  const refuse = (problem: string): never => {
    throw invalid(`${problem} See: prisma-attached ${command} --help`);
  };
  let positionals = Object.keys(known).length - flags.length;
  const seen = new Set<string>();
  for (const token of parseArgs({ args: rawArgs, options, strict: false, tokens: true }).tokens) {
    if (token.kind === "positional" && positionals-- <= 0) {
      // An address may hold a password.
      refuse(
        `${command} does not take ${/[@=]/.test(token.value) ? "an address without its flag" : `"${token.value}"`}.`,
      );
    }
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    const negated = name.startsWith("no-") && known[name.slice(3)]?.default === true;
    const type = negated ? "boolean" : Object.hasOwn(options, name) && options[name]?.type;
    if (!type) refuse(`${command} has no flag ${rawName}.`);
    if (type === "boolean" && value !== undefined) refuse(`${rawName} takes no value.`);
    if (type === "string" && (!value || (!inlineValue && value.startsWith("--")))) refuse(`${rawName} needs a value.`);
    if (type === "string" && seen.has(name) && !isRepeatable(known, name)) refuse(`${rawName} is given twice.`);
    seen.add(name);
  }
}

function invalid(message: string): StorageError {
  return new StorageError("INVALID_ARGUMENT", message);
}
