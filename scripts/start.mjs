import { ensureInstalled } from "./install.mjs";

ensureInstalled();
await import("./build.mjs");
await import("../examples/demo/run.mjs");
