import { type ArgsDef, type CommandDef, defineCommand, type ParsedArgs } from "citty";
import type { Progress } from "../maintenance/progress.ts";
import { refuseUnknownFlags, repeatedFlags } from "./flags.ts";
import type { Application } from "./load.ts";
import { divertLogger, print, printable, printJson, reserveStdout } from "./output.ts";
import { ProgressBar } from "./progress-bar.ts";

const SHARED_FLAGS = {
  config: { type: "string", valueHint: "file", description: "The storage configuration (storage.config.ts)" },
  json: { type: "boolean", description: "Print one JSON document instead of text" },
} as const satisfies ArgsDef;

/** What a command has to say. */
export interface Outcome {
  /** False gives exit code 1. */
  ok: boolean;
  /** Printed under `--json`, after `ok`. */
  data: object;
  /** Printed otherwise. */
  lines: readonly string[];
}

interface Context<Flags extends ArgsDef> {
  args: ParsedArgs<Flags & typeof SHARED_FLAGS>;
  progress: Progress;
  /** Loads the application, which is disconnected when the command ends. Check the flags first. */
  load(): Promise<Application>;
  /** A line for now rather than for the end. Under `--json` it goes to standard error. */
  say(line: string): void;
}

/** A command that works on the user's application, with `--config`, `--json`, progress and an exit code. */
export function storageCommand<const Flags extends ArgsDef>(definition: {
  name: string;
  description: string;
  args: Flags;
  run(context: Context<Flags>): Promise<Outcome>;
}): CommandDef {
  const { name, description } = definition;
  const flags: ArgsDef = { ...definition.args, ...SHARED_FLAGS };
  return defineCommand({
    meta: { name: name.split(" ").at(-1) as string, description },
    args: flags,
    async run(parsed) {
      refuseUnknownFlags(name, parsed.rawArgs, flags);
      const args = Object.assign(parsed.args, repeatedFlags(parsed.rawArgs, flags)) as Context<Flags>["args"];
      const { json, config } = parsed.args as { json?: boolean; config?: string };
      if (json) reserveStdout();
      const progress = new ProgressBar();
      let application: Application | undefined;
      const load = async (): Promise<Application> => {
        application ??= await (await import("./load.ts")).loadApplication(config);
        if (json) divertLogger(application.core.settings.logger);
        return application;
      };
      const say = (line: string): void => {
        progress.clear();
        console.log(printable(line));
      };

      const { ok, data, lines } = await definition.run({ args, progress, load, say }).finally(async () => {
        progress.clear();
        await application?.close().catch((error: unknown) => console.error("Disconnecting failed:", error));
      });
      if (json) printJson({ ok, ...data });
      else if (lines.length > 0) print(printable(lines.join("\n")));
      if (!ok) process.exitCode = 1;
    },
  });
}
