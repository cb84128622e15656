import { createRequire } from "node:module";
import { messageOf, StorageError } from "../../contracts/errors.ts";

/** A driver's name, after the packages that bring it along. pnpm shows it only to those. */
export type DriverPath = readonly [...through: string[], driver: string];

/** Loads the first of the drivers that the application has. `origins` are files to look from. */
export function loadDriver<Driver>(
  paths: readonly DriverPath[],
  origins: readonly string[],
  install: string,
): { name: string; driver: Driver } {
  let broken = "";
  for (const path of paths) {
    for (const origin of origins) {
      const file = resolveThrough(origin, path);
      try {
        if (file) return { name: path.at(-1) as string, driver: createRequire(origin)(file) };
      } catch (error) {
        broken ||= ` (${path.at(-1)} did not load: ${messageOf(error).split("\n")[0]})`;
      }
    }
  }
  throw new StorageError(
    "MISSING_DEPENDENCY",
    `Reading the database of --from needs ${install}${broken}. Run: npm install --save-dev ${install}`,
  );
}

function resolveThrough(origin: string, path: DriverPath): string | undefined {
  try {
    return path.reduce((from, name) => createRequire(from).resolve(name), origin);
  } catch {
    return undefined;
  }
}
