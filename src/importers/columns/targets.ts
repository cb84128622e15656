import { singularize } from "inflection";
import type { Declaration } from "../../attachments/declarations.ts";
import { StorageError } from "../../contracts/errors.ts";
import { quote } from "../../database/sql.ts";
import { isOf, type Mapping, noSuchName, tableOf, underscore } from "../names.ts";
import type { ImportRun } from "../run.ts";
import { columnsOf } from "../source/source.ts";
import type { Layout, Reader, Target } from "./layout.ts";

/** Which declarations to fill. Without `models` and `attachments`, every one whose column the source has. */
export interface Choice {
  models: readonly Mapping[];
  attachments: readonly Mapping[];
  table: string | undefined;
  column: string | undefined;
}

export async function targetsOf(run: ImportRun, layout: Layout, choice: Choice): Promise<[Target, Reader][]> {
  const declarations = chosen(run, choice);
  const found: [Target, Reader][] = [];
  const lacking: string[] = [];
  for (const declaration of declarations) {
    const match = await targetOf(run, layout, declaration, choice);
    if (typeof match === "string") lacking.push(`${declaration.label}: ${match}`);
    else found.push(match);
  }
  run.report.skipped.push(...lacking);
  if (found.length > 0 && (choice.attachments.length === 0 || lacking.length === 0)) return found;
  throw new StorageError(
    "SOURCE_FAILED",
    [...lacking, "Name the source with --from, --table and --column, or choose with --attachment Model.name."].join(
      "\n",
    ),
  );
}

function chosen({ core: { declarations } }: ImportRun, { models, attachments, table, column }: Choice): Declaration[] {
  const ofModels = models.length > 0 ? models.flatMap(({ to }) => declarations.ofKnown(to)) : declarations.all;
  const named = attachments.flatMap(({ to }) => {
    const matches = ofModels.filter(({ model, name }) => isOf(to, [model], name));
    if (matches.length > 0) return matches;
    throw noSuchName(
      "--attachment",
      to,
      "is not declared",
      ofModels.map(({ label }) => label),
    );
  });
  const all = [...new Set(attachments.length > 0 ? named : ofModels)];
  if ((table && new Set(all.map(({ model }) => model)).size > 1) || (column && all.length > 1)) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      "--table needs one model and --column one attachment. Choose with --model User, or --attachment User.avatar.",
    );
  }
  return all;
}

/** Or why there is none. */
async function targetOf(
  run: ImportRun,
  layout: Layout,
  declaration: Declaration,
  choice: Choice,
): Promise<[Target, Reader] | string> {
  const { source, core } = run;
  const { model, fields } = core.database.schema.key(declaration.model);
  const [field] = fields;
  if (!field || fields.length > 1)
    return "a model with a compound key cannot be imported. Attach its files in a script.";
  const renamed = (mappings: readonly Mapping[], isMine: (to: string) => boolean): string | undefined =>
    mappings.find(({ from, to }) => from !== to && isMine(to))?.from;
  const oldName = renamed(choice.attachments, (to) => isOf(to, [model.name], declaration.name));
  const oldClass = renamed(choice.models, (to) => core.declarations.ofKnown(to).includes(declaration));
  // `prisma db pull` names a model after its table.
  const className = oldClass ?? (/^[a-z]/.test(model.name) ? singularize(model.name) : declaration.recordType);

  const ownTable = run.isOwnDatabase ? [core.database.sql.table(model)] : [];
  const usual = [tableOf(className), tableOf(className.split("::").at(-1) as string), model.table].map(quote);
  const tables = choice.table ? [choice.table.split(".").map(quote).join(".")] : [...new Set([...ownTable, ...usual])];
  const name = oldName?.split(".").at(-1) ?? underscore(declaration.name);
  let lack: string | undefined;
  for (const table of tables) {
    const columns = await columnsOf(source, table);
    if (columns.length === 0) continue;
    const key = [field.column, "id"].find((one) => columns.includes(one));
    const target = key && { declaration, className, name, table, columns, key, column: choice.column };
    const reader = target && layout.readerOf(target);
    if (target && reader) return [target, reader];
    lack ??= `the table ${table} has no column "${target ? layout.needs(target) : field.column}".`;
  }
  return lack ?? `the source has no table ${tables.join(" or ")}.`;
}
