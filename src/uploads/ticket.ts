import type { BlobRow } from "../contracts/rows.ts";
import type { SdkOptions } from "../contracts/service.ts";

/** The declaration that an upload is bound to, and the record that gets the file on completion. */
export interface Target {
  model: string;
  name: string;
  recordId?: string | undefined;
}

/** What a blob's `upload` column remembers. */
export interface Ticket {
  version: 1;
  /** `file`: at `key`. `parts`: as staged files. `multipart`: by the service's own upload, whose end is at `key`. */
  via: "file" | "parts" | "multipart";
  key: string;
  uploadId?: string | undefined;
  target?: Target | undefined;
  /** As announced. */
  byteSize?: number | undefined;
  /** No bytes but those of the announced checksum can arrive at `key`. */
  pinned?: boolean | undefined;
  /** The client reports the end of its upload itself. */
  completes?: boolean | undefined;
  /** For the copy to the final key. */
  sdk?: SdkOptions | undefined;
  /** Something has taken the one right to write to the row's own key. */
  claimed?: boolean | undefined;
  /** The target's record has been given the file. */
  attached?: boolean | undefined;
}

/** A direct upload's row, pending or ready, with its ticket. */
export interface Upload {
  blob: BlobRow;
  ticket: Ticket;
}

/** SDKs take some options only as a `Date`, which JSON would turn into text. */
export function writeTicket(ticket: Ticket): string {
  return JSON.stringify(ticket, function (this: Record<string, unknown>, name: string, value: unknown) {
    return this[name] instanceof Date ? { $date: value } : value;
  });
}

/** Nothing for a blob that was not uploaded directly. */
export function uploadOf(blob: BlobRow | null | undefined): Upload | undefined {
  if (!blob?.upload) return undefined;
  const ticket: Ticket = JSON.parse(blob.upload, (_, value) => (value?.$date ? new Date(value.$date) : value));
  return ticket.version === 1 ? { blob, ticket } : undefined;
}
