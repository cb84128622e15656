import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { ArgsDef } from "citty";
import { StorageError } from "../../contracts/errors.ts";
import { ImportReport } from "../../importers/report.ts";
import type { ImportRun } from "../../importers/run.ts";
import { openSource } from "../../importers/source/open.ts";
import type { Progress } from "../../maintenance/progress.ts";
import type { Outcome } from "../command.ts";
import { parseCount } from "../flags.ts";
import type { Application } from "../load.ts";
import { reportLines, type Wording } from "./report-lines.ts";

export const IMPORT_FLAGS = {
  from: {
    type: "string",
    valueHint: "url",
    description: "The old database, which is only read (default: the application's own)",
  },
  "dry-run": { type: "boolean", description: "Look for every file and report, but write nothing" },
  concurrency: { type: "string", default: "8", valueHint: "n", description: "Files at a time" },
} as const satisfies ArgsDef;

interface Context {
  args: {
    from?: string | undefined;
    "dry-run"?: boolean | undefined;
    concurrency: string;
    config?: string | undefined;
  };
  progress: Progress;
  load(): Promise<Application>;
}

/** Opens the source, runs `work`, and reports. What stops it half way is reported after what it has done. */
export async function runImport(
  context: Context,
  wording: Wording,
  work: (run: ImportRun) => Promise<void>,
): Promise<Outcome> {
  const { args, progress } = context;
  const concurrency = parseCount("--concurrency", args.concurrency);
  const dryRun = args["dry-run"] === true;
  const { core } = await context.load();
  const { sql, inspection } = core.database;
  await inspection.checkTables();
  const config = resolve(args.config ?? "storage.config.ts");
  const origins = [
    resolve(dirname(config), core.settings.client ?? ""),
    config,
    resolve("package.json"),
    fileURLToPath(import.meta.url),
  ];
  const opened = args.from === undefined ? undefined : await openSource(args.from, origins);
  const report = new ImportReport();
  try {
    await work({ core, source: opened ?? sql, isOwnDatabase: !opened, dryRun, concurrency, progress, report });
  } catch (error) {
    if (!(error instanceof StorageError) || report.mappings.length === 0) throw error;
    report.stopped = error.message;
  } finally {
    await opened?.close();
  }
  return { ok: report.ok, data: { dryRun, ...report }, lines: reportLines(report, dryRun, wording) };
}
