import { formatSize } from "../contracts/size.ts";
import { type Stats, stats, type Usage } from "../maintenance/stats.ts";
import { storageCommand } from "./command.ts";
import { table } from "./output.ts";

export default storageCommand({
  name: "stats",
  description: "Count files and bytes by service and by attachment, and the work that is owed",
  args: {},
  async run({ load, progress }) {
    const result = await stats((await load()).core, { progress });
    return { ok: true, data: result, lines: statsLines(result) };
  },
});

function statsLines(result: Stats): string[] {
  const row = (label: string, { files, bytes }: Usage): (string | number)[] => [`  ${label}`, files, formatSize(bytes)];
  return table([
    ["Services", "files", "size"],
    ...result.services.map((usage) => row(usage.service, usage)),
    row("in all", result),
    [],
    ["Attachments"],
    ...result.attachments.map((usage) => row(`${usage.recordType}.${usage.name}`, usage)),
    [],
    ["Other blobs"],
    row("variants and previews", result.variants),
    row("unattached", result.unattached),
    row("pending direct uploads", result.pendingUploads),
    [],
    ["Work owed"],
    ...Object.entries(result.owed).map(([work, count]) => [`  ${work}`, count]),
  ]);
}
