import { StorageError } from "../../contracts/errors.ts";
import type { Mapping } from "../../importers/names.ts";

/** `old=new,old=new`. With `orAlone`, a single name stands for itself. */
export function parseMappings(flag: string, text: string | undefined, { orAlone = false } = {}): Mapping[] {
  return (text?.split(",") ?? []).map((entry) => {
    const [from, to = orAlone ? from : "", ...more] = entry.split("=").map((name) => name.trim());
    if (from && to && more.length === 0) return { from, to };
    throw new StorageError(
      "INVALID_ARGUMENT",
      `${flag} is ${JSON.stringify(entry)}. Give the old name and the new one, as old=new.`,
    );
  });
}
