import type sharp from "sharp";
import { importOptional } from "../src/contracts/errors.ts";
import type { MediaSettings } from "../src/contracts/media.ts";

export type SharpFactory = typeof sharp;

let loaded: SharpFactory | undefined;

/** Loads sharp on first use. Its process-wide settings belong to the application and stay as they are. */
export async function loadSharp(): Promise<SharpFactory> {
  loaded ??= (await importOptional("Processing images", ["sharp"], () => import("sharp"))).default;
  return loaded;
}

/** sharp takes no signal, but stops by itself after a whole number of seconds. */
export function timeoutOf({ limits }: MediaSettings): { seconds: number } {
  return { seconds: limits.processingSeconds > 3600 ? 0 : Math.ceil(limits.processingSeconds) };
}
