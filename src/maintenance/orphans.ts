import { hasCode } from "../contracts/errors.ts";
import type { Owner } from "../contracts/inventory.ts";
import type { AttachmentWithBlob } from "../contracts/rows.ts";
import type { Core } from "../core.ts";
import type { Task } from "./task.ts";

const SPAN = 800;

/** Why `clean` cannot tell whether an attachment's record exists. */
export type Doubt = "unknown model" | "unreadable id" | "row-level security";

export interface OrphanReport {
  count: number;
  /** Attachments that were left alone. */
  skipped: { recordType: string; reason: Doubt; count: number }[];
}

/** Finds the attachments whose record went by a database cascade or raw SQL, and takes them off. */
export class Orphans {
  readonly report: OrphanReport = { count: 0, skipped: [] };
  readonly #task: Task;
  readonly #core: Core;
  readonly #hidden = new Map<string, Promise<boolean>>();
  readonly #failedTypes = new Set<string>();

  constructor(task: Task) {
    this.#task = task;
    this.#core = task.core;
  }

  /** Gives the blobs that are now owed a purge, a batch at a time. Without `apply` it only counts. */
  async *sweep(apply: boolean): AsyncGenerator<string[]> {
    for await (const span of this.#task.walk("Attachments", "attachments", SPAN)) {
      const owners = await this.#core.database.inventory.owners(span);
      const released: string[] = [];
      for (const recordType of new Set(owners.map((owner) => owner.recordType))) {
        if (this.#failedTypes.has(recordType)) continue;
        await this.#task.attempt(`attachments of ${recordType}`, async () => {
          const ofType = owners.filter((owner) => owner.recordType === recordType);
          released.push(...(await this.#sweepType(recordType, ofType, apply)));
        });
      }
      yield released;
    }
  }

  async #sweepType(recordType: string, owners: Owner[], apply: boolean): Promise<string[]> {
    const { declarations, database } = this.#core;
    const model = declarations.all.find((declaration) => declaration.recordType === recordType)?.model;
    if (model === undefined) return this.#skip(owners, "unknown model");
    this.#failedTypes.add(recordType);
    if (!this.#hidden.has(model)) this.#hidden.set(model, database.inspection.hidesRows(model));
    const orphans = (await this.#hidden.get(model))
      ? this.#skip(owners, "row-level security")
      : await this.#find(model, owners);
    this.#failedTypes.delete(recordType);
    const released = apply && orphans.length > 0 ? await this.#unlink(model, orphans) : [];
    this.report.count += apply ? released.length : orphans.length;
    return released
      .filter((row) => (declarations.ofRow(row)?.dependent ?? "detach") !== "detach")
      .map((row) => row.blobId);
  }

  async #find(model: string, owners: Owner[]): Promise<Owner[]> {
    const { inspection } = this.#core.database;
    const readable: Owner[] = [];
    for (const owner of owners) {
      if (inspection.isKeyOf(model, owner.recordId)) readable.push(owner);
      else this.#skip([owner], "unreadable id");
    }
    return this.#bisect(model, readable);
  }

  /** The database may refuse an id that looks right here, such as one that is no UUID. */
  async #bisect(model: string, owners: Owner[]): Promise<Owner[]> {
    try {
      return await this.#withoutRecord(model, owners);
    } catch (error) {
      if (hasCode(error, "MISSING_TABLE") || !REFUSED_VALUE.test(String(error))) throw error;
      if (owners.length === 1) return this.#skip(owners, "unreadable id");
      const half = owners.length >> 1;
      return [
        ...(await this.#bisect(model, owners.slice(0, half))),
        ...(await this.#bisect(model, owners.slice(half))),
      ];
    }
  }

  async #withoutRecord<T extends Owner>(model: string, owners: T[]): Promise<T[]> {
    const asked = new Set(owners.map((owner) => owner.recordId));
    const living = await this.#core.repository.records.existing(model, [...asked]);
    // A collation or a UUID column finds a record under another spelling of its id.
    const spelling = (id: string): string =>
      id
        .normalize("NFKD")
        .replace(/[\p{M}\s{}-]/gu, "")
        .toLowerCase();
    const respelled = new Set([...living].filter((id) => !asked.has(id)).map(spelling));
    return owners.filter(({ recordId }) => !living.has(recordId) && !respelled.has(spelling(recordId)));
  }

  /** Looks again under a lock: a record that changes its key takes its attachments along. */
  #unlink(model: string, orphans: Owner[]): Promise<AttachmentWithBlob[]> {
    const { repository, database, linker } = this.#core;
    return repository.transactions.run(async () => {
      const locked = await database.inventory.lockAttachments(orphans.map((orphan) => orphan.id));
      const confirmed = await this.#withoutRecord(model, locked);
      await linker.unlink(confirmed);
      return confirmed;
    });
  }

  #skip(owners: Owner[], reason: Doubt): never[] {
    const { recordType } = owners[0] as Owner;
    const entry = this.report.skipped.find((one) => one.recordType === recordType && one.reason === reason);
    if (entry) entry.count += owners.length;
    else this.report.skipped.push({ recordType, reason, count: owners.length });
    return [];
  }
}

const REFUSED_VALUE = /invalid (input|value)|out of range|unable to fit|uuid|too (big|large)/i;
