import type { Declaration, Declarations } from "../attachments/declarations.ts";
import { StorageError } from "../contracts/errors.ts";
import type { PendingFilter, PendingRepository } from "../contracts/ingestion.ts";
import type { Attachment } from "../contracts/objects.ts";
import { AttachmentObject } from "./attachment.ts";
import type { Backing } from "./backing.ts";

const PAGE = 1000;

/** The attachments that wait for ingestion, oldest first. */
export async function findPending(
  backing: Backing,
  repository: PendingRepository,
  filter: PendingFilter = {},
): Promise<Attachment<string>[]> {
  if (typeof filter !== "object" || filter === null) throw invalid('give a filter such as { model: "User" }.');
  const { model, name, take = PAGE, after = "", ...rest } = filter;
  const [unknown] = Object.keys(rest);
  if (unknown) throw invalid(`there is no option "${unknown}". Use one of: model, name, take, after.`);
  if (!Number.isSafeInteger(take) || take < 0) throw invalid("take must be a whole number, 0 or more.");
  const page = { after: typeof after === "string" ? after : after?.id, limit: take };
  if (typeof page.after !== "string") throw invalid("after must be an attachment, or its id.");

  const named = model === undefined && name === undefined ? undefined : matching(backing.declarations, model, name);
  const ingesting = named?.filter((declaration) => declaration.ingest);
  const rows =
    named && ingesting?.length === 0
      ? await repository.neverImported(named, page)
      : await repository.owingIngestion(ingesting, page);
  return rows.map((row) => AttachmentObject.ofRow(backing, row));
}

function matching(
  declarations: Declarations,
  model: string | undefined,
  name: string | undefined,
): readonly Declaration[] {
  if (model !== undefined) return name === undefined ? declarations.ofKnown(model) : [declarations.get(model, name)];
  const found = declarations.all.filter((declaration) => declaration.name === name);
  if (found.length > 0) return found;
  const known = [...new Set(declarations.all.map((declaration) => declaration.name))].join(", ");
  throw new StorageError("UNKNOWN_ATTACHMENT", `No model has an attachment named "${name}". Use one of: ${known}.`);
}

function invalid(problem: string): StorageError {
  return new StorageError("INVALID_ARGUMENT", `pending(): ${problem}`);
}
