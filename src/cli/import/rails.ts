import { importRails } from "../../importers/rails/import.ts";
import type { ImportReport } from "../../importers/report.ts";
import { storageCommand } from "../command.ts";
import { repeatable } from "../flags.ts";
import { counted } from "../output.ts";
import { parseMappings } from "./mappings.ts";
import { IMPORT_FLAGS, runImport } from "./session.ts";

export default storageCommand({
  name: "import rails",
  description: "Take over Active Storage's blobs and attachments. The files stay where they are",
  args: {
    ...IMPORT_FLAGS,
    model: repeatable("old=new", "A Rails class and its model, such as Admin::User=Staff"),
    attachment: repeatable("old=new", "An attachment's names, such as photo=avatar or User.photo=avatar"),
    service: repeatable("old=new", "A service's names, such as amazon=s3. * stands for any other"),
  },
  run(context) {
    const mappings = {
      models: parseMappings("--model", context.args.model),
      attachments: parseMappings("--attachment", context.args.attachment),
      services: parseMappings("--service", context.args.service),
    };
    const whereMissing = "Point a service at Rails' folder or bucket, and name it with --service old=new.";
    return runImport(context, { whereMissing, warnings }, (run) => importRails(run, mappings));
  },
});

function warnings({ unattached, counts }: ImportReport): string[] {
  const held = counts.undeclared + counts.withoutRecord + counts.superseded;
  return [
    "The files are shared with Rails: a purge on either side deletes them for both. Run no clean until Rails is off.",
    ...(unattached > 0
      ? [`Unattached in Rails too: ${counted(unattached, "file")}, which clean removes after two days.`]
      : []),
    ...(held > 0
      ? [`Held without a record: ${counted(held, "attachment")}. Their links work, and clean keeps them.`]
      : []),
  ];
}
