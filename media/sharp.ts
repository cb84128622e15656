import type sharp from "sharp";
import { importOptional } from "../src/contracts/errors.ts";
import type { MediaSettings } from "../src/contracts/media.ts";
import { requireFrom, resolveFile } from "./package-files.ts";

export type SharpFactory = typeof sharp;

let loaded: SharpFactory | undefined;

/** Loads sharp on first use. Its process-wide settings belong to the application and stay as they are. */
export async function loadSharp(): Promise<SharpFactory> {
  loaded ??= await importOptional("Processing images", ["sharp"], importSharp);
  return loaded;
}

/** A copy that was bundled may not find its native part, while the installed one does. */
async function importSharp(): Promise<SharpFactory> {
  try {
    return (await import("sharp")).default;
  } catch (error) {
    const installed = resolveFile("sharp");
    if (!installed) throw error;
    return requireFrom(installed)(installed);
  }
}

/** sharp takes no signal, but stops by itself after a whole number of seconds. */
export function timeoutOf({ limits }: MediaSettings): { seconds: number } {
  return { seconds: limits.processingSeconds > 3600 ? 0 : Math.ceil(limits.processingSeconds) };
}
