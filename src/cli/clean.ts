import { formatSize } from "../contracts/size.ts";
import { type CleanReport, clean } from "../maintenance/clean.ts";
import type { Doubt } from "../maintenance/orphans.ts";
import type { Tally } from "../maintenance/task.ts";
import { storageCommand } from "./command.ts";
import { failureLines } from "./failures.ts";
import { parseDuration } from "./flags.ts";
import { counted } from "./output.ts";

export const SHARED_BUCKET =
  "--stray-files takes every file with a key of this library's form and no row in this database for a stray. In a bucket or folder that is shared with another application, environment or Rails, that includes their files.";

const DOUBTS: Record<Doubt, string> = {
  "unknown model":
    "no declaration names that model. If it was renamed, set its recordType in records; a rails: one is held by import",
  "unreadable id": "the record ids do not fit the model's key",
  "row-level security": "row-level security may hide their records. Connect as a role with BYPASSRLS",
};

export default storageCommand({
  name: "clean",
  description: "Finish owed work, and purge what nothing refers to. Only reports without --yes",
  args: {
    yes: { type: "boolean", description: "Do it" },
    "older-than": {
      type: "string",
      default: "2d",
      valueHint: "age",
      description: "Spare what is younger: seconds, or 90m, 12h, 2d",
    },
    "stray-files": { type: "boolean", description: "Also remove files without a row. Not for a shared bucket" },
  },
  async run({ args, load, progress, say }) {
    const olderThan = parseDuration("--older-than", args["older-than"]);
    const { core } = await load();
    const strayFiles = args["stray-files"] === true;
    const warnings = strayFiles ? [SHARED_BUCKET] : [];
    for (const warning of warnings) say(`Warning: ${warning}`);
    const report = await clean(core, { olderThan, apply: args.yes === true, strayFiles, progress });
    return { ok: report.failed === 0, data: { ...report, warnings }, lines: cleanLines(report) };
  },
});

function cleanLines(report: CleanReport): string[] {
  const { applied, orphanedAttachments, strayFiles, stillOwed } = report;
  const sized = ({ count, bytes }: Tally, noun: string): string => `${counted(count, noun)} (${formatSize(bytes)})`;
  const owed = Object.entries(report.owed).filter(([, count]) => count > 0);
  const jobs = owed.map(([name, count]) => counted(count, `${name} job`)).join(", ") || "none";
  const strays = strayFiles?.files.slice(0, 20).map(({ service, key }) => `    ${key} on ${service}`) ?? [];
  return [
    applied ? "Removed:" : "Would remove:",
    `  ${counted(orphanedAttachments.count, "attachment")} whose record is gone`,
    `  ${sized(report.unattachedBlobs, "unattached blob")}`,
    `  ${sized(report.abandonedUploads, "abandoned direct upload")}`,
    `  ${counted(report.multipartUploads, "abandoned multipart upload")}`,
    `  ${counted(report.temporaryFiles, "temporary file")}`,
    ...(strayFiles ? [`  ${sized(strayFiles, "stray file")}`, ...strays] : []),
    ...(strayFiles && strayFiles.count > strays.length ? [`    and ${strayFiles.count - strays.length} more`] : []),
    `Owed work: ${jobs}${applied && owed.length > 0 ? `; ${stillOwed || "none"} left` : ""}.`,
    ...orphanedAttachments.skipped.map(
      ({ recordType, reason, count }) => `Kept ${counted(count, "attachment")} of ${recordType}: ${DOUBTS[reason]}.`,
    ),
    ...failureLines(report),
    ...(applied ? [] : ["Nothing was changed. Run it again with --yes."]),
  ];
}
