import type { Core } from "../core.ts";
import type { Progress } from "../maintenance/progress.ts";
import type { ImportReport } from "./report.ts";
import type { SourceDatabase } from "./source/source.ts";

/** What every import is handed. */
export interface ImportRun {
  core: Core;
  source: SourceDatabase;
  /** Whether `source` is the database of the application itself. */
  isOwnDatabase: boolean;
  dryRun: boolean;
  /** Files at a time. */
  concurrency: number;
  progress: Progress;
  report: ImportReport;
}
