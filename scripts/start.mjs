import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { ensureInstalled, root } from "./install.mjs";

ensureInstalled();
execFileSync(process.execPath, [join(root, "scripts/build.mjs")], { stdio: "inherit" });
await import("../examples/demo/run.mjs");
