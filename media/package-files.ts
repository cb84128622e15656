import { createRequire } from "node:module";
import { join } from "node:path";

/**
 * Where a package's file lies, seen from this library or else from the application: a bundler may have moved
 * this module away from its `node_modules`.
 */
export function resolveFile(request: string): string | undefined {
  for (const base of [import.meta.url, join(process.cwd(), "package.json")]) {
    try {
      return requireFrom(base).resolve(request);
    } catch {}
  }
  return undefined;
}

/** Through Reflect, because bundlers rewrite a `createRequire` that they can see. */
export function requireFrom(path: string): NodeJS.Require {
  return Reflect.apply(createRequire, undefined, [path]);
}
