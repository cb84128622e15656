import type { OpenTransaction, Repository } from "../contracts/repository.ts";
import type { AttachmentRow, BlobWithVariants, RecordRow } from "../contracts/rows.ts";
import type { Declaration } from "./declarations.ts";

/** An attachment with all that its URLs and variants need. */
export interface LoadedAttachment extends BlobWithVariants {
  attachment: AttachmentRow;
}

/** One load, which answers for many records. */
interface Batch<T> {
  values: Promise<Map<string, T>>;
  transaction: OpenTransaction | undefined;
  done: boolean;
}

/** The records of one model in one result. What is read for one of them is loaded for all. */
export class RecordSet {
  readonly #repository: Repository;
  readonly #model: string;
  readonly #recordIds: () => readonly string[];
  readonly #attachments = new Map<Declaration, Map<string, Batch<LoadedAttachment[]>>>();
  readonly #records = new Map<string, Batch<RecordRow>>();

  constructor(repository: Repository, model: string, recordIds: () => readonly string[]) {
    this.#repository = repository;
    this.#model = model;
    this.#recordIds = recordIds;
  }

  async attachments(declaration: Declaration, recordId: string): Promise<LoadedAttachment[]> {
    const batches = this.#attachments.get(declaration) ?? new Map();
    this.#attachments.set(declaration, batches);
    const batch = this.#batch<LoadedAttachment[]>(batches, recordId, (ids) => this.#load(declaration, ids));
    return (await batch.values).get(recordId) ?? [];
  }

  /** The whole row, of which the result may hold only a selection. */
  async record(recordId: string): Promise<RecordRow | undefined> {
    const batch = this.#batch(this.#records, recordId, (ids) => this.#repository.records.load(this.#model, ids));
    return (await batch.values).get(recordId);
  }

  /** Runs a write, after which the record's attachments are loaded anew. */
  async writing(declaration: Declaration, recordId: string, write: () => Promise<void>): Promise<void> {
    const forget = (): void => void this.#attachments.get(declaration)?.delete(recordId);
    try {
      await write();
    } finally {
      forget();
      await this.#repository.transactions.afterCommit(forget);
    }
  }

  #batch<T>(
    batches: Map<string, Batch<T>>,
    recordId: string,
    load: (ids: string[]) => Promise<Map<string, T>>,
  ): Batch<T> {
    const { transactions } = this.#repository;
    const transaction = transactions.current;
    // A load that began outside this transaction may be waiting for it to end.
    const usable = (batch: Batch<T> | undefined): batch is Batch<T> =>
      batch !== undefined && (batch.done || batch.transaction === transaction);
    const known = batches.get(recordId);
    if (usable(known)) return known;

    const ids = [...new Set(this.#recordIds())].filter((id) => !usable(batches.get(id)));
    const batch = { values: load(ids), transaction, done: false };
    const drop = (): void => {
      for (const id of ids) if (batches.get(id) === batch) batches.delete(id);
    };
    for (const id of ids) batches.set(id, batch);
    batch.values.then(() => Object.assign(batch, { done: true }), drop);
    transactions.afterRollback(drop);
    return batch;
  }

  async #load({ recordType, name }: Declaration, recordIds: string[]): Promise<Map<string, LoadedAttachment[]>> {
    const rows = await this.#repository.attachments.ofRecords(recordType, recordIds, name);
    const variants = await this.#repository.variants.ofBlobs([...new Set(rows.map((row) => row.blobId))]);
    const byRecord = new Map<string, LoadedAttachment[]>();
    for (const attachment of rows) {
      const list = byRecord.get(attachment.recordId) ?? [];
      list.push({ attachment, blob: attachment.blob, variants: variants.get(attachment.blobId) ?? new Map() });
      byRecord.set(attachment.recordId, list);
    }
    return byRecord;
  }
}
