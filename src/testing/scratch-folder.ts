import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** On the global object, so that a module registry that is reset between tests keeps the same folder. */
const FOLDER = Symbol.for("prisma-attached.testing.folder");

const JANITOR = `process.stdin.resume().on("close", () =>
  require("node:fs").rmSync(process.argv[1], { recursive: true, force: true, maxRetries: 5 }))`;

/** This worker's own folder. It is gone once the worker is, however that ends. */
export function scratchFolder(): string {
  const holder = globalThis as { [FOLDER]?: string };
  holder[FOLDER] ??= removedAfterwards(mkdtempSync(join(tmpdir(), "prisma-attached-test-")));
  return holder[FOLDER];
}

/** Test runners kill their workers without an exit event. A pipe closes even then, and its reader cleans up. */
function removedAfterwards(folder: string): string {
  process.once("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  spawn(process.execPath, ["-e", JANITOR, folder], {
    stdio: ["pipe", "ignore", "ignore"],
    // Out of the reach of Ctrl-C, and without the runner's loaders, debugger and coverage.
    detached: true,
    env: { ...process.env, NODE_OPTIONS: "", NODE_V8_COVERAGE: "" },
    cwd: tmpdir(),
    windowsHide: true,
  })
    .on("error", (error) => process.emitWarning(`prisma-attached: ${folder} may stay behind: ${error.message}`))
    .unref();
  return folder;
}
