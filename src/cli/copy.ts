import { formatSize } from "../contracts/size.ts";
import type { Core } from "../core.ts";
import { type CopyReport, copy } from "../maintenance/copy.ts";
import { storageCommand } from "./command.ts";
import { failureLines } from "./failures.ts";
import { parseCount } from "./flags.ts";
import { counted } from "./output.ts";

export default storageCommand({
  name: "copy",
  description: "Copy every blob of one service to another, while the application runs",
  args: {
    from: { type: "string", required: true, valueHint: "service", description: "Its files stay where they are" },
    to: { type: "string", required: true, valueHint: "service", description: "Each copy is read back and checked" },
    switch: { type: "boolean", description: "Point each verified blob at the new service" },
    "dry-run": { type: "boolean", description: "Only say what would be copied" },
    concurrency: { type: "string", default: "8", valueHint: "n", description: "Files at a time" },
  },
  async run({ args, load, progress }) {
    const concurrency = parseCount("--concurrency", args.concurrency);
    const { core } = await load();
    const { from, to, "dry-run": dryRun } = args;
    const report = await copy(core, { from, to, switch: args.switch, dryRun, concurrency, progress });
    const warnings = warningsOf(core, report, args.switch === true && !dryRun);
    const lines = [
      `${dryRun ? "Would copy" : "Copied"} ${counted(report.copied, "blob")} (${formatSize(report.bytes)}) from ${from} to ${to}; ${report.present} there already.`,
      dryRun ? "Nothing was changed." : `Switched ${counted(report.switched, "blob")} to ${to}.`,
      ...warnings,
      ...failureLines(report),
      ...(report.failed > 0 ? ["Run it again to go on: what is verified is not copied twice."] : []),
    ];
    return { ok: report.failed === 0, data: { ...report, warnings }, lines };
  },
});

function warningsOf({ services, declarations }: Core, report: CopyReport, switched: boolean): string[] {
  const { from, remaining, pendingUploads, mirrorsOwed } = report;
  const writers = [
    ...(services.defaultName === from ? ["the configuration"] : []),
    ...declarations.all.filter(({ service }) => service === from).map(({ label }) => label),
  ];
  const warnings = [
    switched &&
      writers.length > 0 &&
      `New files still go to ${from}. Change service in ${writers.join(", ")}, and run it again.`,
    switched && remaining > 0 && `Still on ${from}: ${counted(remaining, "blob")}.`,
    pendingUploads > 0 && `Not copied yet: ${counted(pendingUploads, "unfinished direct upload")}.`,
    mirrorsOwed > 0 && `A mirror is still owed ${counted(mirrorsOwed, "file")}. Run: prisma-attached clean --yes`,
  ];
  return warnings.filter((warning) => warning !== false);
}
