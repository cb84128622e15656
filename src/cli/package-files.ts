import { existsSync, readFileSync } from "node:fs";

/** Reads a file of this package, from the source tree or from `dist/`. */
export function readPackageFile(path: string): string {
  const source = new URL("../../", import.meta.url);
  const root = existsSync(new URL("package.json", source)) ? source : new URL("../", source);
  return readFileSync(new URL(path, root), "utf8");
}
