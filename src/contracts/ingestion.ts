import type { AttachmentWithBlob, Slot } from "./rows.ts";

/** Which attachments `storage.pending()` gives. */
export interface PendingFilter {
  model?: string | undefined;
  name?: string | undefined;
  /** The size of the page. 1,000 by default. */
  take?: number | undefined;
  /** The last attachment of the page before, or its id. */
  after?: string | { readonly id: string } | undefined;
}

export type Place = Pick<Slot, "recordType" | "name">;

export interface Page {
  after: string;
  limit: number;
}

/** Both give attachments in the order of their ids, which is that of their making. */
export interface PendingRepository {
  /** Without `places`, of any model and name. */
  owingIngestion(places: readonly Place[] | undefined, page: Page): Promise<AttachmentWithBlob[]>;
  neverImported(places: readonly Place[], page: Page): Promise<AttachmentWithBlob[]>;
}
