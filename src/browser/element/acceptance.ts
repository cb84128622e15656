import type { Say } from "../texts.ts";

const UNITS = ["B", "KB", "MB", "GB", "TB"];

/** Reads `max-size` as the server reads sizes. Without a readable limit, the server's own still holds. */
export function parseLimit(text: string | null): number | undefined {
  const match = /^\s*(\d+(?:\.\d+)?)\s*(?:([KMGT])i?B?|B|bytes?)?\s*$/i.exec(text ?? "");
  return match ? Math.floor(Number(match[1]) * 1024 ** UNITS.indexOf(`${match[2]?.toUpperCase() ?? ""}B`)) : undefined;
}

export function showSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), UNITS.length - 1);
  return `${(bytes / 1024 ** power).toLocaleString(undefined, { maximumFractionDigits: 1 })} ${UNITS[power]}`;
}

/** Why a file is not accepted, in words. The browser applies `accept` neither to drops nor to pastes. */
export function objectionTo(file: File, accept: string, limit: number | undefined, say: Say): string | undefined {
  const patterns = accept.toLowerCase().match(/[^,\s]+/g) ?? [];
  if (patterns.length > 0 && !patterns.some((pattern) => matches(file, pattern))) {
    const types = new Set(patterns.map((pattern) => pattern.replace(/\/\*$|^\.|^\w+\/(?=\w+$)/, "")));
    return say("wrongType", { name: file.name, types: [...types].join(", ") });
  }
  return limit !== undefined && file.size > limit
    ? say("tooLarge", { name: file.name, limit: showSize(limit) })
    : undefined;
}

function matches({ name, type }: File, pattern: string): boolean {
  if (pattern.startsWith(".")) return name.toLowerCase().endsWith(pattern);
  // Some systems know no type for HEIC and others. The server judges those by their bytes.
  if (type === "" || pattern === "*" || pattern === "*/*") return true;
  return pattern.endsWith("/*") ? type.startsWith(pattern.slice(0, -1)) : type.split(";")[0] === pattern;
}
