import { createHash } from "node:crypto";
import type { Declaration } from "../../attachments/declarations.ts";
import { newId } from "../../blobs/keys.ts";
import { defineSource } from "../../blobs/sources.ts";
import type { StagedBlob } from "../../blobs/store.ts";
import { hasCode, StorageError } from "../../contracts/errors.ts";
import type { AttachmentWithBlob, Slot } from "../../contracts/rows.ts";
import { OPEN_SOURCE, type Source } from "../../contracts/source.ts";
import { Positions } from "../positions.ts";
import { failureOfFile, type ProblemKind } from "../report.ts";
import type { ImportRun } from "../run.ts";
import type { NamedFile } from "./layout.ts";
import { findFile, type Located, type Origin } from "./origins.ts";

/** Copies the files that one row names into its record's slot. Each commits alone, and is known again by its `legacyId`. */
export class SlotFiller {
  /** One for each of the files. */
  readonly #legacyIds: string[];
  readonly #run: ImportRun;
  readonly #declaration: Declaration;
  readonly #slot: Slot;
  readonly #files: readonly NamedFile[];
  readonly #prefix: string;

  constructor(run: ImportRun, declaration: Declaration, recordId: string, files: readonly NamedFile[]) {
    this.#run = run;
    this.#declaration = declaration;
    this.#slot = { recordType: declaration.recordType, recordId, name: declaration.name };
    this.#files = files;
    this.#prefix = `file:${digestOf(JSON.stringify(Object.values(this.#slot)))}:`;
    const seen = new Map<string, number>();
    this.#legacyIds = files.map(({ identity }) => {
      seen.set(identity, (seen.get(identity) ?? 0) + 1);
      return this.#prefix + digestOf(`${seen.get(identity)}/${identity}`);
    });
  }

  /** `occupants` is what the slot holds. */
  async fill(origin: Origin, occupants: readonly AttachmentWithBlob[]): Promise<void> {
    const { report, core } = this.#run;
    const present = new Set(occupants.map(({ blob }) => blob.legacyId));
    const takenOff = await core.database.imports.blobs(this.#legacyIds.filter((id) => !present.has(id)));
    const { label, many } = this.#declaration;
    for (const [index, file] of this.#files.entries()) {
      const legacyId = this.#legacyIds[index] as string;
      const note = (kind: ProblemKind, message?: string): void =>
        report.note({ kind, owner: ownerOf(this.#declaration, this.#slot.recordId), file: file.label, message });
      if (present.has(legacyId)) report.present++;
      else if (!many && index > 0) note("failed", `${label} holds one file. Declare it with hasManyAttached.`);
      else if (takenOff.has(legacyId) || !this.#hasRoom(occupants)) note("changed");
      else {
        try {
          const outcome = await this.#copy(origin, file, index);
          if (outcome === "attached") report.attachments++;
          else note(outcome);
        } catch (error) {
          note(hasCode(error, "FILE_NOT_FOUND") ? "missing" : "failed", failureOfFile(error));
        }
      }
    }
  }

  /** A has-one's file gives way only where an import put it there. */
  #hasRoom(occupants: readonly AttachmentWithBlob[]): boolean {
    return this.#declaration.many || occupants.every(({ blob }) => blob.legacyId?.startsWith(this.#prefix));
  }

  async #copy(origin: Origin, file: NamedFile, index: number): Promise<"attached" | ProblemKind> {
    const { core, dryRun, report } = this.#run;
    const { place, createdAt } = file;
    const found: Located | undefined =
      OPEN_SOURCE in place ? { source: place, byteSize: undefined } : await findFile(origin, place);
    if (!found) return "missing";
    if (dryRun) {
      report.addBlob({ byteSize: found.byteSize ?? 0, owed: 0 });
      return "attached";
    }
    const staged = await core.admission.ofSource(this.#declaration, copyOf(found.source, file));
    staged.row = { ...staged.row, legacyId: this.#legacyIds[index] as string, ...(createdAt && { createdAt }) };
    const outcome = await core.store.commit([staged], () => this.#link(staged, index));
    if (outcome === "attached") report.addBlob(staged.row);
    return outcome;
  }

  /** Unlike attaching, this queues no job, and owes neither `ingest` nor preprocessed variants. */
  async #link(staged: StagedBlob, index: number): Promise<"attached" | ProblemKind> {
    const { repository, purger } = this.#run.core;
    const { records, attachments, blobs } = repository;
    const { model, many, dependent, label } = this.#declaration;
    const { id: blobId, legacyId, createdAt } = staged.row;
    staged.inserted = false;
    if (!(await records.lock(model, this.#slot.recordId))) return "withoutRecord";
    const occupants = await attachments.ofLockedSlot(this.#slot, false);
    const positions = new Map(occupants.map(({ blob, position }) => [blob.legacyId, position]));
    if (positions.has(legacyId) || !this.#hasRoom(occupants)) return "changed";

    const replaced = many ? [] : occupants;
    await attachments.delete(replaced.map(({ id }) => id));
    await purger.release(
      replaced.map((row) => row.blobId),
      dependent,
    );
    staged.inserted = true;
    await blobs.insert([staged.row]);
    const taken = occupants.map(({ position }) => position);
    const position = many
      ? new Positions(
          taken,
          this.#legacyIds.map((id) => positions.get(id)),
        ).take(index)
      : 0;
    const row = { ...this.#slot, id: newId(), position, blobId, owed: 0, importedAt: null, createdAt };
    if (await attachments.insert([row])) return "attached";
    throw new StorageError("DATABASE_FAILED", `${label} was changed by another writer. Run the import again.`);
  }
}

export function ownerOf({ model, name }: Declaration, recordId: string): string {
  return `${model} ${recordId} ${name}`;
}

/** An import never changes its source, even where the user's function asks for a move. */
function copyOf(source: Source, { filename, contentType }: NamedFile): Source {
  return defineSource({ filename, contentType }, async (settings) => ({
    ...(await source[OPEN_SOURCE](settings)),
    move: false,
  }));
}

function digestOf(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 32);
}
