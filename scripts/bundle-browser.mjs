import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const BUNDLED = { "hash-wasm": "LICENSE", "@noble/hashes": "LICENSE", "p-limit": "license", "yocto-queue": "license" };

/** Writes the ES module and the script-tag build of prisma-attached/browser into `folder`. Neither imports anything. */
export function bundleBrowser(folder) {
  const options = {
    absWorkingDir: root,
    entryPoints: ["src/browser/index.ts"],
    bundle: true,
    minify: true,
    sourcemap: "linked",
    target: "es2022",
    charset: "ascii",
    legalComments: "none",
    banner: { js: `/*! prisma-attached, with ${Object.keys(BUNDLED).join(", ")}. MIT: see LICENSES.txt */` },
  };
  buildSync({ ...options, format: "esm", outfile: join(folder, "index.js") });
  buildSync({ ...options, format: "iife", globalName: "PrismaAttached", outfile: join(folder, "script.js") });
  const licenses = Object.entries(BUNDLED).map(
    ([name, file]) => `${name}\n\n${readFileSync(join(root, "node_modules", name, file), "utf8")}`,
  );
  writeFileSync(join(folder, "LICENSES.txt"), licenses.join("\n\n"));
}
