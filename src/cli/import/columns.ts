import { resolve } from "node:path";
import type { ArgsDef, CommandDef, ParsedArgs } from "citty";
import { messageOf, StorageError } from "../../contracts/errors.ts";
import { customLayout, type Locate } from "../../importers/columns/custom.ts";
import { CARRIERWAVE, type Gem, gemLayout, PAPERCLIP } from "../../importers/columns/gems.ts";
import { importColumns } from "../../importers/columns/import.ts";
import type { Layout } from "../../importers/columns/layout.ts";
import { folderOrigin, serviceOrigin } from "../../importers/columns/origins.ts";
import type { ImportRun } from "../../importers/run.ts";
import { storageCommand } from "../command.ts";
import { repeatable } from "../flags.ts";
import { createImporter } from "../transpile.ts";
import { parseMappings } from "./mappings.ts";
import { IMPORT_FLAGS, runImport } from "./session.ts";

const FLAGS = {
  ...IMPORT_FLAGS,
  root: { type: "string", valueHint: "folder", description: "The folder with the old files (default: this one)" },
  service: {
    type: "string",
    valueHint: "name",
    description: "A configured service with the old files, instead of a folder",
  },
  model: repeatable("[old=]new", "Only this model, such as User or Admin::User=Staff"),
  attachment: repeatable("[old=]new", "Only this attachment, such as User.avatar or photo=User.avatar"),
  table: { type: "string", valueHint: "name", description: "The table, where it is not named after the model" },
  column: { type: "string", valueHint: "name", description: "The column, where it is not named after the attachment" },
  validate: {
    type: "boolean",
    default: true,
    description: "Hold the files to validate",
    negativeDescription: "Also take files that validate would refuse",
  },
} as const satisfies ArgsDef;

const WORDING = { whereMissing: "Check --root or --service, and the paths above." };

export const carrierwave: CommandDef = gemCommand("CarrierWave", CARRIERWAVE);
export const paperclip: CommandDef = gemCommand("Paperclip", PAPERCLIP);

export const custom: CommandDef = storageCommand({
  name: "import custom",
  description: "Copy and attach the files that a function of yours finds for each row",
  args: {
    module: {
      type: "string",
      required: true,
      valueHint: "file",
      description: "Its default export gives a row's paths, URLs or sources",
    },
    ...FLAGS,
    column: { ...FLAGS.column, valueHint: "a,b", description: "The columns that the function needs (default: all)" },
  },
  run: (context) =>
    runImport(context, WORDING, async (run) => {
      // Otherwise a function written for one attachment would fill them all.
      if (!context.args.attachment) {
        throw new StorageError(
          "INVALID_ARGUMENT",
          "import custom needs to know what to fill. Add, for example: --attachment User.avatar",
        );
      }
      await importWith(run, customLayout(await loadFunction(context.args.module)), context.args);
    }),
});

function gemCommand(title: string, gem: Gem): CommandDef {
  return storageCommand({
    name: `import ${title.toLowerCase()}`,
    description: `Copy and attach the files that ${title}'s columns name`,
    args: {
      ...FLAGS,
      path: { type: "string", valueHint: "template", description: `Where a file lies (default: ${gem.paths[0]})` },
    },
    run: (context) =>
      runImport(context, WORDING, (run) =>
        importWith(run, gemLayout(gem, run.source, context.args.path), context.args),
      ),
  });
}

function importWith(run: ImportRun, layout: Layout, args: ParsedArgs<typeof FLAGS>): Promise<void> {
  const { root, service, table, column, validate } = args;
  if (root && service) throw new StorageError("INVALID_ARGUMENT", "Give --root or --service, not both.");
  return importColumns(run, {
    ...{ layout, table, column, validate },
    origin: service ? serviceOrigin(run.core.services.get(service)) : folderOrigin(root ?? "."),
    models: parseMappings("--model", args.model, { orAlone: true }),
    attachments: parseMappings("--attachment", args.attachment, { orAlone: true }),
  });
}

async function loadFunction(file: string): Promise<Locate> {
  const path = resolve(file);
  const locate = await createImporter(path)
    .import(path, { default: true })
    .catch((cause: unknown) => {
      throw new StorageError("INVALID_ARGUMENT", `Loading --module ${file} failed: ${messageOf(cause).trim()}`, {
        cause,
      });
    });
  if (typeof locate === "function") return locate as Locate;
  throw new StorageError(
    "INVALID_ARGUMENT",
    `${file} exports no function. Write: export default (row) => row.photo_path`,
  );
}
