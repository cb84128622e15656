#!/usr/bin/env node
import { type CommandDef, defineCommand, runCommand, runMain } from "citty";
import { messageOf, StorageError } from "../contracts/errors.ts";
import { exitWhenFlushed, printable, printJson } from "./output.ts";
import { readPackageFile } from "./package-files.ts";

const main: CommandDef = defineCommand({
  meta: {
    name: "prisma-attached",
    version: JSON.parse(readPackageFile("package.json")).version,
    description: "File attachments for Prisma models",
  },
  subCommands: {
    init: async () => (await import("./init/index.ts")).default,
    clean: async () => (await import("./clean.ts")).default,
    verify: async () => (await import("./verify.ts")).default,
    regenerate: async () => (await import("./regenerate.ts")).default,
    stats: async () => (await import("./stats.ts")).default,
    doctor: async () => (await import("./doctor.ts")).default,
    copy: async () => (await import("./copy.ts")).default,
    import: async () => (await import("./import/index.ts")).default,
    worker: async () => (await import("./worker.ts")).default,
  },
});

/** citty's own runner prints a stack for every error, and ends the process before the output is flushed. */
async function run(rawArgs: string[]): Promise<void> {
  if (rawArgs.length === 0 || rawArgs.some((arg) => ["--help", "-h", "--version"].includes(arg))) {
    return runMain(main, { rawArgs: rawArgs.length === 0 ? ["--help"] : rawArgs });
  }
  try {
    // citty would drop it, and so run on another configuration, or for real where a dry run was meant.
    const early = rawArgs.slice(0, rawArgs[0] === "import" ? 2 : 1).find((arg) => arg.startsWith("-"));
    if (early) {
      throw new StorageError(
        "INVALID_ARGUMENT",
        `Put ${early.split("=")[0]} after the command. See: prisma-attached --help`,
      );
    }
    if (rawArgs[0] === "import" && rawArgs[1]?.includes(":")) {
      throw new StorageError(
        "INVALID_ARGUMENT",
        "Name what to import first, as in: prisma-attached import rails --from <URL>",
      );
    }
    await runCommand(main, { rawArgs });
  } catch (error) {
    const usage = error instanceof Error && error.name === "CLIError";
    if (usage) console.error(`${error.message}\nSee: prisma-attached --help`);
    else console.error(error instanceof StorageError ? printable(error.message) : error);
    const code = error instanceof StorageError ? error.code : usage ? "INVALID_ARGUMENT" : null;
    if (rawArgs.includes("--json")) printJson({ ok: false, error: { code, message: messageOf(error) } });
    process.exitCode = 1;
  }
}

void run(process.argv.slice(2)).then(exitWhenFlushed);
