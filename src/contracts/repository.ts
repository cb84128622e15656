import type {
  AttachmentRow,
  AttachmentWithBlob,
  BlobRow,
  BlobWithVariants,
  RecordRow,
  Slot,
  VariantImages,
} from "./rows.ts";

export type Task = () => void | Promise<void>;

/** An open transaction, as an identity. */
export interface OpenTransaction {
  readonly rolledBack: boolean;
}

/** Every repository call joins the transaction that is open in its asynchronous context. */
export interface Transactions {
  readonly current: OpenTransaction | undefined;
  /**
   * Joins the open transaction, one `work` at a time, or opens one. One of its own is tried again after a
   * deadlock, so `work` does nothing but query and register tasks.
   */
  run<T>(work: () => Promise<T>): Promise<T>;
  /** Runs after the outermost commit, or now where no transaction is open. A failure is logged. */
  afterCommit(task: Task): Promise<void>;
  /** Runs once the open transaction, if there is one, has been rolled back. A failure is logged. */
  afterRollback(task: Task): void;
  /** Runs `work` as if no transaction were open. */
  outside<T>(work: () => T): T;
}

/** Which unheld blob may become a tombstone. Without a condition, any. */
export interface EntombCondition {
  owesPurge?: boolean;
  pending?: boolean;
  releasedBefore?: Date;
}

export interface BlobRepository {
  /** In any state. */
  find(id: string): Promise<BlobRow | null>;
  /** In one query, for one id or a few hundred. */
  findWithVariants(ids: readonly string[]): Promise<Map<string, BlobWithVariants>>;
  hasKey(key: string): Promise<boolean>;
  /** Whether an attachment holds it. */
  isAttached(id: string): Promise<boolean>;
  /** Rejects with `KEY_TAKEN` where another row has one of the keys. */
  insert(rows: readonly BlobRow[]): Promise<void>;
  /** Locks the ready ones among `ids` until the transaction ends, and gives them. */
  hold(ids: readonly string[]): Promise<BlobRow[]>;
  /** Sets columns and clears the `settled` bits of `owed`. */
  update(id: string, changes: Partial<Omit<BlobRow, "id" | "owed">>, settled?: number): Promise<void>;
  /** Sets columns if others still have the `expected` values, in one statement. False where they do not. */
  swap(id: string, expected: Partial<Pick<BlobRow, "state" | "upload">>, changes: Partial<BlobRow>): Promise<boolean>;
  /** Notes that something let go of the blobs, and whether they are to be purged once nothing holds them. */
  release(ids: readonly string[], purge: boolean): Promise<void>;
  /**
   * Makes the blob a tombstone in one statement, by changing its id: the foreign keys refuse that while
   * anything holds it, and refuse any new holder afterwards.
   */
  entomb(id: string, condition: EntombCondition): Promise<void>;
  delete(id: string): Promise<void>;
  /** The next ids after `after` of blobs that nothing holds and that were released no later than `before`. */
  unattached(before: Date, after: string, limit: number): Promise<string[]>;
}

export interface AttachmentRepository {
  find(id: string): Promise<AttachmentWithBlob | null>;
  /** In the order of their positions. Without `name`, all of the records' attachments. */
  ofRecords(recordType: string, recordIds: readonly string[], name?: string): Promise<AttachmentWithBlob[]>;
  ofBlob(blobId: string): Promise<AttachmentWithBlob[]>;
  /**
   * The slot's attachments, for a caller that has locked the record. A snapshot can still hide newer ones;
   * `insert` then says so, and `latest` reads past the snapshot.
   */
  ofLockedSlot(slot: Slot, latest: boolean): Promise<AttachmentWithBlob[]>;
  /** Whether the slot has more than `count` attachments, in rows that this transaction's snapshot hides. */
  hidesMore(slot: Slot, count: number): Promise<boolean>;
  /** False where a position is taken by a row that this transaction's snapshot hides. */
  insert(rows: readonly AttachmentRow[]): Promise<boolean>;
  delete(ids: readonly string[]): Promise<void>;
  reposition(moves: readonly { id: string; position: number }[]): Promise<void>;
  /** Hands records' attachments to their new ids, all at once, so that ids may swap. */
  moveRecords(recordType: string, moves: ReadonlyMap<string, string>): Promise<void>;
  /** Clears bits of `owed`. */
  settle(id: string, settled: number): Promise<void>;
  markImported(id: string): Promise<void>;
}

export interface VariantRepository {
  /** By the original's id. */
  ofBlobs(blobIds: readonly string[]): Promise<Map<string, VariantImages>>;
  /** The recorded image. `latest` reads past the snapshot of an application's transaction. */
  find(blobId: string, digest: string, latest?: boolean): Promise<BlobRow | null>;
  insert(blobId: string, digest: string, imageId: string): Promise<void>;
  /** Deletes the records that have these images, and gives their count. */
  deleteByImages(imageIds: readonly string[]): Promise<number>;
}

/** The application's own rows, by the model's name and the `recordId` made from their key. */
export interface RecordRepository {
  /** Makes other writers of this record's attachments wait for the transaction. False where it is gone. */
  lock(model: string, recordId: string): Promise<boolean>;
  existing(model: string, recordIds: readonly string[]): Promise<Set<string>>;
  /** Whole rows, whatever the client omits. */
  load(model: string, recordIds: readonly string[]): Promise<Map<string, RecordRow>>;
}

/**
 * Inserts a new blob and then its holder, each committed by itself, so only where no transaction is open. A crash
 * between them leaves an unattached blob. False says that nothing was written, and a transaction must find out why.
 */
export interface Shortcuts {
  /** Puts the attachment last in its slot. False where the record is gone, or `onlyIfEmpty` does not hold. */
  attach(model: string, row: Omit<AttachmentWithBlob, "position">, onlyIfEmpty: boolean): Promise<boolean>;
  /** False where the original is gone, or has this variant. */
  recordVariant(blobId: string, digest: string, image: BlobRow): Promise<boolean>;
}

/** All that the core asks of a database. */
export interface Repository {
  transactions: Transactions;
  blobs: BlobRepository;
  attachments: AttachmentRepository;
  variants: VariantRepository;
  records: RecordRepository;
  /** Of a database on which they are safe, and much cheaper than a transaction. */
  shortcuts: Shortcuts | undefined;
}
