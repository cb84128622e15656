import { formatSize } from "../../contracts/size.ts";
import { type ImportReport, LISTED, PROBLEM_KINDS, type ProblemKind } from "../../importers/report.ts";
import { counted } from "../output.ts";

/** Files that need attention are all listed. Of the others, a few show what is meant. */
const SAMPLE = 10;

const HEADINGS: Record<ProblemKind, string> = {
  changed: "Left out, because the application has changed them since",
  superseded: "Not attached, because a has-one takes only the newest",
  undeclared:
    "Not attached, because nothing is declared for them. Declare it, or map names with --model and --attachment",
  withoutRecord: "Not attached, because there is no such record. Bring the records in first",
  failed: "Failed",
  missing: "Missing",
};

/** What only one kind of import has to say. */
export interface Wording {
  /** The way out where files are missing. */
  whereMissing: string;
  warnings?(report: ImportReport): string[];
}

export function reportLines(report: ImportReport, dryRun: boolean, wording: Wording): string[] {
  const { blobs, bytes, attachments, present, owedAnalysis, counts, stopped } = report;
  const made = `${counted(blobs, "file")} (${formatSize(bytes)}) and ${counted(attachments, "attachment")}`;
  return [
    ...report.mappings.map(({ from, to }) => `${from} → ${to ?? "no declaration"}`),
    ...report.skipped.map((reason) => `Skipped ${reason}`),
    dryRun ? `Would import ${made}. Nothing was written.` : `Imported ${made}.`,
    ...(present > 0 ? [`Imported before: ${counted(present, "attachment")}.`] : []),
    ...(owedAnalysis > 0 && !dryRun
      ? [`Analysis is owed for ${counted(owedAnalysis, "file")}; a worker will do it.`]
      : []),
    ...(wording.warnings?.(report) ?? []),
    ...PROBLEM_KINDS.toReversed().flatMap((kind) => problemLines(report, kind)),
    ...(counts.missing > 0 ? [`${wording.whereMissing} Then run the import again: it adds only what is new.`] : []),
    ...(stopped === null ? [] : ["", `The import stopped early: ${stopped}`, "Run it again to go on from there."]),
  ];
}

function problemLines({ counts, problems }: ImportReport, kind: ProblemKind): string[] {
  if (counts[kind] === 0) return [];
  const shown = problems
    .filter((problem) => problem.kind === kind)
    .slice(0, kind === "missing" || kind === "failed" ? LISTED : SAMPLE);
  const more = counts[kind] - shown.length;
  return [
    "",
    `${HEADINGS[kind]} (${counted(counts[kind], "file")}):`,
    ...shown.map(({ owner, file, message }) =>
      `  ${owner}: ${file}${message ? `. ${message}` : ""}`.replaceAll("\n", " "),
    ),
    ...(more > 0 ? [`  and ${more} more. --json lists up to ${counted(LISTED, "file")} of each kind.`] : []),
  ];
}
