import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const { exports } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));

// Tests import the package by its public names, which lead to the source.
const alias = Object.entries(exports)
  .filter(([, target]) => target.types)
  .map(([entry, target]) => ({
    find: new RegExp(`^prisma-attached${entry.slice(1)}$`),
    replacement: fileURLToPath(new URL(target.default.replace("dist/", "").replace(/\.js$/, ".ts"), import.meta.url)),
  }));

export default defineConfig({
  resolve: { alias },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // Many tests wait for a server or a child process, so there is one worker more than there are cores.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    // Each test file is a short process, in which optimizing code and Prisma's WebAssembly costs more than it saves.
    execArgv: ["--liftoff-only", "--no-opt"],
    env: { AWS_EC2_METADATA_DISABLED: "true", METADATA_SERVER_DETECTION: "none", CHECKPOINT_DISABLE: "1" },
  },
});
