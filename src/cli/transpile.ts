import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { createJiti, type Jiti, type TransformOptions } from "jiti";

/** An `@` that may begin a decorator, on a line that is no comment. */
const DECORATOR = /^(?!\s*(?:\/?\*|\/\/))(?:.*[\s({,;)])?@[\p{L}_$(]/mu;

/** Imports the modules of the application that `configPath` belongs to, as its own compiler would read them. */
export function createImporter(configPath: string): Jiti {
  const plain = createJiti(configPath, { fsCache: false });
  const modules = nearest("node_modules", dirname(configPath));
  return createJiti(configPath, {
    // jiti's own fallback is a folder that every user of the machine can write code into.
    fsCache: modules ? join(modules, ".cache/prisma-attached") : false,
    tsconfigPaths: nearest("tsconfig.json", dirname(configPath)) ?? false,
    jsx: true,
    // Next.js's marker throws wherever its bundler has not replaced it.
    virtualModules: { "server-only": {} },
    transform: (options) => ({ code: plain.transform(withoutDecorators(options)) }),
  });
}

/** jiti cannot compile a decorated field. esbuild can, by the kind of decorators that `tsconfig.json` chooses. */
function withoutDecorators(options: TransformOptions): TransformOptions {
  if (!options.filename || !DECORATOR.test(options.source)) return options;
  const { buildSync } = createRequire(import.meta.url)("esbuild") as typeof import("esbuild");
  const { outputFiles } = buildSync({
    entryPoints: [options.filename],
    write: false,
    platform: "node",
    target: "node20",
    logLevel: "silent",
  });
  return { ...options, source: outputFiles[0]?.text ?? "" };
}

function nearest(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : nearest(name, dirname(folder));
}
