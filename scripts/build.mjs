// Builds dist/, or the folder named by the first argument.
import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { bundleBrowser } from "./bundle-browser.mjs";

const root = fileURLToPath(new URL("..", import.meta.url));
const out = resolve(process.argv[2] ?? join(root, "dist"));
const tsc = (...args) =>
  execFileSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), ...args], {
    cwd: root,
    stdio: ["ignore", process.stderr, process.stderr],
  });

rmSync(out, { recursive: true, force: true });
// Types are checked by `npm run typecheck`; a build only emits.
tsc("--noCheck", "--outDir", out);
tsc("--noCheck", "--emitDeclarationOnly", "--project", "src/browser", "--outDir", out);
bundleBrowser(join(out, "src/browser"));
chmodSync(join(out, "src/cli/main.js"), 0o755);
