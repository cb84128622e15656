import { Rules } from "../../attachments/rules.ts";
import { messageOf } from "../../contracts/errors.ts";
import { quote } from "../../database/sql.ts";
import { Task } from "../../maintenance/task.ts";
import { existingRecords, occupantsOf } from "../records.ts";
import type { ImportRun } from "../run.ts";
import { countOf, pagesOf, type SourceRow } from "../source/source.ts";
import type { Layout, NamedFile, Reader, Target } from "./layout.ts";
import type { Origin } from "./origins.ts";
import { ownerOf, SlotFiller } from "./slot-filler.ts";
import { type Choice, targetsOf } from "./targets.ts";

const PAGE = 200;

export interface ColumnOptions extends Choice {
  layout: Layout;
  origin: Origin;
  /** False takes files that the declaration's rules would refuse. */
  validate: boolean;
}

/** Attaches copies of the files that a table's rows name. */
export async function importColumns(run: ImportRun, options: ColumnOptions): Promise<void> {
  const { source, progress, report } = run;
  for (const [target, reader] of await targetsOf(run, options.layout, options)) {
    const { declaration, table, key, name } = target;
    const rules = options.validate ? declaration.rules : new Rules(declaration.name, {}, {});
    const job = { target: { ...target, declaration: { ...declaration, rules } }, reader, origin: options.origin };
    report.mappings.push({ from: `${table.replaceAll('"', "")}.${name}`, to: declaration.label });
    const from = `${table} t WHERE t.${quote(key)} IS NOT NULL`;
    progress.start(declaration.label, await countOf(source, from));
    for await (const rows of pagesOf(source, { columns: reader.select, from, key: `t.${quote(key)}`, size: PAGE })) {
      await importPage(run, job, rows);
    }
  }
}

async function importPage(
  run: ImportRun,
  { target: { declaration }, reader, origin }: { target: Target; reader: Reader; origin: Origin },
  rows: readonly (SourceRow & { attached_page_key: string })[],
): Promise<void> {
  const { core, report, progress, concurrency } = run;
  const ids = rows.map((row) => row.attached_page_key);
  const existing = await existingRecords(core, declaration.model, ids);
  const occupants = await occupantsOf(core, declaration, [...existing]);
  // A row's files are asked for when it is its turn: the user's function may give whole files in memory.
  await new Task(core, { concurrency }).each(rows, async (row) => {
    const id = row.attached_page_key;
    const owner = ownerOf(declaration, id);
    let files: NamedFile[] = [];
    try {
      files = await reader.filesOf(row, id);
    } catch (error) {
      report.note({ kind: "failed", owner, file: "its row", message: messageOf(error) });
    }
    if (existing.has(id)) await new SlotFiller(run, declaration, id, files).fill(origin, occupants.get(id) ?? []);
    else for (const { label } of files) report.note({ kind: "withoutRecord", owner, file: label });
    progress.advance();
  });
}
