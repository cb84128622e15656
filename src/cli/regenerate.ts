import { regenerate } from "../maintenance/regenerate.ts";
import { storageCommand } from "./command.ts";
import { failureLines } from "./failures.ts";
import { parseCount } from "./flags.ts";
import { counted } from "./output.ts";

export default storageCommand({
  name: "regenerate",
  description: "Make the declared variants and previews again",
  args: {
    model: { type: "string", valueHint: "name", description: "Only this model's, such as User" },
    attachment: { type: "string", valueHint: "name", description: "Only this attachment's: avatar, or User.avatar" },
    variant: { type: "string", valueHint: "name", description: "Only this variant, such as thumb" },
    missing: { type: "boolean", description: "Only those that were never made, or whose file is lost" },
    concurrency: { type: "string", valueHint: "n", description: "Files at a time (limits.processingConcurrency)" },
  },
  async run({ args, load, progress }) {
    const concurrency = args.concurrency === undefined ? undefined : parseCount("--concurrency", args.concurrency);
    const { model, attachment, variant, missing } = args;
    const { core } = await load();
    const report = await regenerate(core, { model, attachment, variant, missing, concurrency, progress });
    const lines = [
      `Made ${counted(report.generated, "variant")}.`,
      ...(report.present > 0 ? [`Already there: ${counted(report.present, "variant")}.`] : []),
      ...(report.skipped > 0
        ? [`Skipped ${report.skipped}: the file gives no image on this machine, or the variant's \`if\` says no.`]
        : []),
      ...failureLines(report),
    ];
    return { ok: report.failed === 0, data: report, lines };
  },
});
