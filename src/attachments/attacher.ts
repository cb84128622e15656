import pLimit from "p-limit";
import type { BlobStore, StagedBlob } from "../blobs/store.ts";
import { StorageError, ValidationError, type ValidationIssue } from "../contracts/errors.ts";
import type { AttachmentRepository, Transactions } from "../contracts/repository.ts";
import type { AttachmentWithBlob, BlobRow } from "../contracts/rows.ts";
import type { Admission } from "./admission.ts";
import type { Change, Input } from "./changes.ts";
import type { Declaration } from "./declarations.ts";
import type { Linker } from "./linker.ts";
import { withoutRepeats } from "./messages.ts";
import { type Admitted, type PreparedChange, planSlot } from "./plan.ts";
import { type SignedBlobs, signedIdExpired } from "./signed-blobs.ts";

const UPLOADS_AT_ONCE = 4;

/** Links the prepared files to a record. `isNew` says that this transaction created it. */
export type Link = (recordId: string, isNew: boolean) => Promise<void>;

interface Parts {
  admission: Admission;
  signedBlobs: SignedBlobs;
  linker: Linker;
  store: BlobStore;
  attachments: AttachmentRepository;
  transactions: Transactions;
}

/** Carries out changes to one record: stores and validates every file first, then links them in one transaction. */
export class Attacher {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async apply(recordId: string, change: Change): Promise<void> {
    const { store, linker } = this.#parts;
    const startedAt = performance.now();
    const { prepared, staged } = await this.#prepare([change], recordId);
    if (await linker.linkAlone(recordId, prepared[0] as PreparedChange, startedAt)) return;
    await store.commit(staged, () => linker.link(recordId, prepared, { isNew: false, startedAt }));
  }

  /** `recordId` is absent for a record that is still to be created. `work` runs in the transaction. */
  async write<T>(
    changes: readonly Change[],
    recordId: string | undefined,
    work: (link: Link) => Promise<T>,
  ): Promise<T> {
    const { store, linker } = this.#parts;
    const startedAt = performance.now();
    const { prepared, staged } = await this.#prepare(changes, recordId);
    return store.commit(staged, () => work((id, isNew) => linker.link(id, prepared, { isNew, startedAt })));
  }

  /** Stores and validates the files, or leaves none. */
  async #prepare(
    changes: readonly Change[],
    recordId: string | undefined,
  ): Promise<{ prepared: PreparedChange[]; staged: StagedBlob[] }> {
    const { store, transactions } = this.#parts;
    const transaction = transactions.current;
    const admitted: Admitted[] = [];
    const staged = (): StagedBlob[] => admitted.flatMap((file) => file.staged ?? []);
    try {
      const prepared = await this.#prepareAll(changes, recordId, admitted);
      if (!transaction?.rolledBack) return { prepared, staged: staged() };
      throw new StorageError(
        "DATABASE_FAILED",
        "The transaction was rolled back while the file was being stored. Nothing was attached.",
      );
    } catch (error) {
      await store.discard(staged());
      throw error;
    }
  }

  /** Waits for every file, so that `admitted` is complete and all failures come at once. */
  async #prepareAll(
    changes: readonly Change[],
    recordId: string | undefined,
    admitted: Admitted[],
  ): Promise<PreparedChange[]> {
    const issues: ValidationIssue[] = [];
    const prepared: PreparedChange[] = [];
    for (const change of changes) {
      const { declaration } = change;
      const current = await this.#current(change, recordId);
      const results = await settleAll(change.add, (input) => this.#admit(declaration, input, current));
      const add = results.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
      admitted.push(...add);

      const refused = results.flatMap((result) => (result.status === "rejected" ? [result.reason] : []));
      for (const error of refused) {
        if (!(error instanceof ValidationError)) throw error;
        issues.push(...error.issues);
      }
      const next = { ...change, add, remove: change.remove.map((ref) => this.#parts.signedBlobs.idOf(ref)) };
      prepared.push(next);
      if (change.unchecked) continue;
      const sizes = [...planSlot(current, next).result.map((blob) => blob.byteSize), ...refused.map(sizeOfRefused)];
      issues.push(...declaration.rules.ofSet(sizes));
    }
    if (issues.length > 0) throw new ValidationError(withoutRepeats(issues), changes[0]?.declaration.model);
    return prepared;
  }

  /** The slot before the transaction, where anything depends on it. The linker reads it again under a lock. */
  async #current(change: Change, recordId: string | undefined): Promise<AttachmentWithBlob[]> {
    const { rules, recordType, name } = change.declaration;
    const judgesRest = !change.unchecked && !change.replace && (rules.needsSet || rules.required);
    const mayKeep = change.add.some((input) => !("source" in input));
    if (recordId === undefined || !(judgesRest || mayKeep)) return [];
    return this.#parts.attachments.ofRecords(recordType, [recordId], name);
  }

  async #admit(declaration: Declaration, input: Input, current: readonly AttachmentWithBlob[]): Promise<Admitted> {
    const { admission, signedBlobs } = this.#parts;
    if ("source" in input) {
      const staged = await admission.ofSource(declaration, input.source);
      return { blob: staged.row, staged };
    }
    const { label } = declaration;
    const { blobId, expired } =
      "blob" in input ? { blobId: input.blob.id, expired: false } : signedBlobs.read(label, input.signedId);
    const present = current.find((attachment) => attachment.blobId === blobId);
    if (present) return { blob: present.blob, expired };
    if (expired) throw signedIdExpired(label);
    const blob: BlobRow = "blob" in input ? input.blob : await signedBlobs.get(label, blobId);
    const staged = await admission.ofBlob(declaration, blob);
    return { blob: staged?.row ?? blob, staged };
  }
}

function settleAll<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<PromiseSettledResult<R>[]> {
  if (items.length <= UPLOADS_AT_ONCE) return Promise.allSettled(items.map(work));
  const inTurn = pLimit(UPLOADS_AT_ONCE);
  return Promise.allSettled(items.map((item) => inTurn(work, item)));
}

/** A refused file still counts towards `count`, and towards `totalSize` where its size was the reason. */
function sizeOfRefused(error: ValidationError): number {
  return Number(error.issues.find((issue) => issue.code === "size" || issue.code === "totalSize")?.params.value ?? 0);
}
