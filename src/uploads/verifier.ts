import type { Admission } from "../attachments/admission.ts";
import { detectContentType } from "../blobs/content-type.ts";
import { servingHeaders } from "../blobs/headers.ts";
import { checkKey, randomKey } from "../blobs/keys.ts";
import type { Purger } from "../blobs/purger.ts";
import type { BlobReader } from "../blobs/reader.ts";
import type { Services } from "../blobs/services.ts";
import { SharedWork } from "../blobs/shared-work.ts";
import type { BlobStore, StagedBlob } from "../blobs/store.ts";
import { blobGone, hasCode } from "../contracts/errors.ts";
import { blobEvent, type Emit } from "../contracts/events.ts";
import type { Repository } from "../contracts/repository.ts";
import { BlobOwes, type BlobRow } from "../contracts/rows.ts";
import { type Arrival, fileArrival } from "./arrival.ts";
import type { Policy, PolicyOf } from "./policy.ts";
import { notAsAnnounced, unfinished } from "./refusal.ts";
import { clearStaging } from "./staging.ts";
import { type Upload, uploadOf, writeTicket } from "./ticket.ts";

interface Parts extends Pick<Repository, "blobs" | "transactions"> {
  services: Services;
  store: BlobStore;
  reader: BlobReader;
  purger: Purger;
  admission: Admission;
  policyOf: PolicyOf;
  inlineTypes: readonly string[];
  emit: Emit;
}

/**
 * Makes a pending blob ready. Each attempt copies the bytes to a key that nothing else ever writes to, judges them
 * there, and then gives the row that key if it is still pending. So neither a client nor a rival attempt can
 * change what was judged. A refused upload is purged.
 */
export class Verifier {
  readonly #parts: Parts;
  readonly #running: SharedWork<BlobRow>;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#running = new SharedWork(parts.transactions);
  }

  /** `arrival` is for parts that are still to be joined. */
  async verify(blob: BlobRow, arrival?: Arrival): Promise<BlobRow> {
    if (blob.state === "ready") return blob;
    const upload = blob.state === "pending" && uploadOf(blob);
    if (!upload) throw blobGone(`"${blob.filename}"`);
    if (upload.ticket.via === "parts" && !arrival) throw unfinished(blob.filename);
    return this.#running.run(blob.id, () => this.#attempt(upload, arrival).catch((error) => this.#failed(blob, error)));
  }

  async #attempt(upload: Upload, joined: Arrival | undefined): Promise<BlobRow> {
    const { services, store, policyOf, inlineTypes } = this.#parts;
    const { blob, ticket } = upload;
    const startedAt = performance.now();
    const policy = policyOf(ticket.target);
    const arrival = joined ?? (await fileArrival(services.primary(blob.serviceName), ticket.key));
    if (!arrival) throw unfinished(blob.filename);
    const file = { ...blob, byteSize: arrival.byteSize, contentType: await typeOf(blob, arrival) };
    if (file.byteSize !== (ticket.byteSize ?? file.byteSize)) throw notAsAnnounced(blob.filename, "size");
    policy.check(file);

    const inPlace = ticket.via === "multipart" && file.contentType === blob.contentType;
    const row = { ...file, key: inPlace ? blob.key : await this.#ownKey(upload, policy) };
    const copies: StagedBlob[] = inPlace ? [] : [{ row }];
    try {
      if (!inPlace) {
        const headers = servingHeaders(row, policy.declaration?.disposition, inlineTypes);
        await arrival.copyTo(row.key, { ...headers, sdk: ticket.sdk });
        await this.#expectUnchanged(row);
      }
      await this.#judgeContents(row, upload, policy);
    } catch (error) {
      await store.discard(copies);
      throw error;
    }
    return store.commit(copies, () => this.#makeReady(upload, row, { copies, startedAt }));
  }

  /** The row's own key for the first to ask. A claim inside a transaction could be rolled back and made twice. */
  async #ownKey({ blob, ticket }: Upload, { declaration }: Policy): Promise<string> {
    const { blobs, transactions, admission } = this.#parts;
    if (!ticket.claimed && !transactions.current) {
      const claimed = { upload: writeTicket({ ...ticket, claimed: true }) };
      if (await blobs.swap(blob.id, { state: "pending", upload: blob.upload }, claimed)) return blob.key;
    }
    const build = (): string | undefined => declaration && admission.placement(declaration, blob.filename).key;
    const key = build();
    if (key === undefined) return randomKey();
    // A `key` option that leaves out `random` would give every attempt the same key.
    return checkKey(key === build() ? key.replace(/[^/]*$/, (name) => `${randomKey()}-${name}`) : key);
  }

  /** The client may have replaced the staged file between the first look at it and the copy. */
  async #expectUnchanged(row: BlobRow): Promise<void> {
    const copy = await fileArrival(this.#parts.services.primary(row.serviceName), row.key);
    if (copy?.byteSize !== row.byteSize || (await typeOf(row, copy)) !== row.contentType)
      throw unfinished(row.filename);
  }

  async #judgeContents(row: BlobRow, { ticket }: Upload, { declaration }: Policy): Promise<void> {
    const { reader, admission } = this.#parts;
    if (row.checksum !== null && !ticket.pinned) {
      try {
        for await (const _ of reader.verified(row));
      } catch (error) {
        throw hasCode(error, "CHECKSUM_MISMATCH") ? notAsAnnounced(row.filename, "checksum") : error;
      }
    }
    if (!declaration?.rules.needsContents) return;
    await admission.ofBlob({ ...declaration, process: undefined, service: row.serviceName }, row);
  }

  /** Runs in a transaction. The staged bytes stay until it commits, so that a rollback leaves the upload usable. */
  async #makeReady(
    { blob, ticket }: Upload,
    file: BlobRow,
    { copies, startedAt }: { copies: StagedBlob[]; startedAt: number },
  ): Promise<BlobRow> {
    const { blobs, transactions, services, store, emit } = this.#parts;
    const { key, contentType, byteSize, checksum } = file;
    const changes = {
      ...{ key, contentType, byteSize, state: "ready" as const, releasedAt: new Date() },
      owed: store.newRow(file).owed | (checksum === null ? BlobOwes.checksum : 0),
      upload: writeTicket({
        ...ticket,
        key: ticket.via === "multipart" ? key : ticket.key,
        uploadId: undefined,
        sdk: undefined,
      }),
    };
    if (!(await blobs.swap(blob.id, { state: "pending" }, changes))) throw blobGone(`"${blob.filename}"`);
    for (const copy of copies) copy.inserted = true;
    const ready = { ...blob, ...changes };
    await transactions.afterCommit(async () => {
      emit("upload", blobEvent(ready, startedAt));
      await clearStaging(services, ready);
      // An attempt that was cut short may have left its copy there.
      if (key !== blob.key) await services.primary(blob.serviceName).delete(blob.key);
    });
    await store.enqueueOwed([ready]);
    return ready;
  }

  /** Whatever went wrong, a rival attempt may have won, and taken the staged bytes away. */
  async #failed(blob: BlobRow, error: unknown): Promise<BlobRow> {
    const { blobs, transactions, purger } = this.#parts;
    const [ready] = await blobs.hold([blob.id]).catch(() => []);
    if (ready) return ready;
    if (hasCode(error, "VALIDATION_FAILED", "UPLOAD_REJECTED")) {
      const purge = async (): Promise<void> => void (await purger.purge(blob.id, { pending: true }));
      transactions.afterRollback(purge);
      await transactions.afterCommit(purge);
    }
    throw hasCode(error, "FILE_NOT_FOUND") ? unfinished(blob.filename) : error;
  }
}

async function typeOf({ filename, contentType }: BlobRow, arrival: Arrival): Promise<string> {
  return detectContentType({ head: await arrival.head(), filename, declared: contentType });
}
