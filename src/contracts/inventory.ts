import type { AttachmentRow, AttachmentWithBlob, BlobRow, BlobState, Slot } from "./rows.ts";

/** A run of neighbouring ids: those above `after`, up to `last` itself. It had `count` rows when it was found. */
export interface Span {
  after: string;
  last: string;
  count: number;
}

export type Table = "blobs" | "attachments";

/** What it takes to find a blob's file and to judge it. */
export type StoredFile = Pick<BlobRow, "id" | "key" | "serviceName" | "byteSize" | "checksum" | "owed">;

export type Owner = Pick<AttachmentRow, "id" | "recordType" | "recordId">;

/** The blobs of a span that agree in everything but `count` and `bytes`. */
export interface BlobGroup {
  serviceName: string;
  state: BlobState;
  owed: number;
  role: "attached" | "variant" | "unattached";
  count: number;
  bytes: number;
}

export interface AttachmentGroup extends Omit<Slot, "recordId"> {
  owed: number;
  count: number;
  bytes: number;
}

/** Queries over whole tables, a bounded part at a time. */
export interface Inventory {
  /** Walks the primary key to the table's end. */
  spans(table: Table, size: number, after?: string): AsyncIterable<Span>;
  count(table: Table): Promise<number>;
  countOn(serviceName: string, state: BlobState): Promise<number>;

  /** The ready blobs. */
  files(span: Span, serviceName?: string): Promise<StoredFile[]>;
  /** Blobs that nothing holds, that were released no later than `before` and whose purge is not owed yet. */
  unheld(span: Span, before: Date): Promise<Pick<BlobRow, "id" | "state" | "byteSize">[]>;
  blobGroups(span: Span): Promise<BlobGroup[]>;
  /** Of the attachments that hold the blobs of the span. */
  attachmentGroups(blobs: Span): Promise<AttachmentGroup[]>;
  owners(span: Span): Promise<Owner[]>;
  attachmentsNamed(span: Span, recordType: string, name: string): Promise<AttachmentWithBlob[]>;

  /** The next blobs whose `owed` is exactly this. */
  owingBlobs(owed: number, after: string, limit: number): Promise<{ id: string; state: BlobState; held: boolean }[]>;
  owingAttachments(owed: number, after: string, limit: number): Promise<{ id: string; contentType: string }[]>;

  /** The state of the blobs that have these keys, on whatever service, by the key in lower case. */
  statesOfKeys(keys: readonly string[]): Promise<Map<string, BlobState>>;
  /** The state of those of the blobs that exist. */
  statesOfIds(ids: readonly string[]): Promise<Map<string, BlobState>>;
  /** Locks the attachments until the transaction ends, and gives them as they are now. */
  lockAttachments(ids: readonly string[]): Promise<AttachmentWithBlob[]>;
  /** Points a ready blob of `from` at `to`, in one statement. False where it is no longer such a blob. */
  switchService(id: string, move: { from: string; to: string; owesMirror: boolean }): Promise<boolean>;
}

/** What the database says about its own set-up. */
export interface Inspection {
  /** Whether the text is a key of the model, as this library would write it. */
  isKeyOf(model: string, recordId: string): boolean;
  /** Whether row-level security may hide the model's rows from this connection. */
  hidesRows(model: string): Promise<boolean>;
  /** Rejects with `MISSING_TABLE` where a table or a column of the library is missing. */
  checkTables(): Promise<void>;
  /** The library's tables that have fewer foreign keys than they should. */
  tablesWithoutForeignKeys(): Promise<string[]>;
  serviceNames(): Promise<string[]>;
  /** SQLite's journal mode, in lower case. */
  journalMode(): Promise<string | undefined>;
  /** The milliseconds for which SQLite waits for another process's lock. */
  lockTimeout(): Promise<number>;
}
