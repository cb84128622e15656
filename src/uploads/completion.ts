import type { Attacher } from "../attachments/attacher.ts";
import { adding } from "../attachments/changes.ts";
import type { Purger } from "../blobs/purger.ts";
import { hasCode } from "../contracts/errors.ts";
import type { BlobRepository } from "../contracts/repository.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { Arrival } from "./arrival.ts";
import type { Targets } from "./targets.ts";
import { uploadOf, writeTicket } from "./ticket.ts";
import type { Verifier } from "./verifier.ts";

interface Parts {
  verifier: Verifier;
  targets: Targets;
  attacher: Attacher;
  purger: Purger;
  blobs: BlobRepository;
}

/** Ends an upload: verifies it, and gives the file to the record that it is bound to. */
export class Completion {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** It attaches once, so a repeated request does not bring back a file that was replaced or removed since. */
  async complete(pending: BlobRow, arrival?: Arrival): Promise<BlobRow> {
    const { verifier, targets, attacher, purger, blobs } = this.#parts;
    const blob = await verifier.verify(pending, arrival);
    const ticket = uploadOf(blob)?.ticket;
    const recordId = ticket?.target?.recordId;
    if (!ticket?.target || recordId === undefined || ticket.attached) return blob;
    try {
      const attached = { upload: writeTicket({ ...ticket, attached: true }) };
      await attacher.write([adding(targets.declarationOf(ticket.target), [{ blob }])], recordId, async (link) => {
        if (await blobs.swap(blob.id, { upload: blob.upload }, attached)) await link(recordId, false);
      });
    } catch (error) {
      if (uploadOf(await blobs.find(blob.id))?.ticket.attached) return blob;
      if (hasCode(error, "VALIDATION_FAILED", "RECORD_NOT_FOUND")) await purger.purge(blob.id, {});
      throw error;
    }
    return blob;
  }
}
