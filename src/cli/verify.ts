import { formatSize } from "../contracts/size.ts";
import { type Problem, verify } from "../maintenance/verify.ts";
import { storageCommand } from "./command.ts";
import { parseCount } from "./flags.ts";
import { counted } from "./output.ts";

export default storageCommand({
  name: "verify",
  description: "Check that every blob has its file, of the right size",
  args: {
    checksums: { type: "boolean", description: "Also read every file, and compare its checksum" },
    service: { type: "string", valueHint: "name", description: "Only the blobs of this service" },
    concurrency: { type: "string", default: "16", valueHint: "n", description: "Files at a time" },
  },
  async run({ args, load, progress, say }) {
    const concurrency = parseCount("--concurrency", args.concurrency);
    const onProblem = ({ problem, filename, blobId, key, service, message }: Problem): void =>
      say(`${problem}: "${filename}" (blob ${blobId}, key ${key} on ${service}). ${message}`);
    const { checksums, service } = args;
    const report = await verify((await load()).core, { checksums, service, concurrency, progress, onProblem });
    const { checked, bytes, missing, damaged, unreadable, withoutChecksum } = report;
    const ok = missing + damaged + unreadable === 0;
    const result = ok ? "all are in order" : `${missing} missing, ${damaged} damaged, ${unreadable} unreadable`;
    const lines = [
      `Checked the ${checksums ? "checksums" : "sizes"} of ${counted(checked, "blob")} (${formatSize(bytes)}): ${result}.`,
      ...(withoutChecksum > 0 ? [`No checksum is recorded for ${counted(withoutChecksum, "blob")}.`] : []),
      ...(missing + damaged > 0 ? ["Restore originals from a backup. regenerate makes variants again."] : []),
    ];
    return { ok, data: report, lines };
  },
});
