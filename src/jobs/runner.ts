import { AttachmentObject } from "../api/attachment.ts";
import type { Backing } from "../api/backing.ts";
import { SlotAccess } from "../api/handles.ts";
import { RecordSet } from "../attachments/record-set.ts";
import type { BlobCache } from "../blobs/cache.ts";
import { servingHeaders } from "../blobs/headers.ts";
import type { Services } from "../blobs/services.ts";
import { givesNoImage, isPassing, StorageError } from "../contracts/errors.ts";
import type { Emit } from "../contracts/events.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Job, JobName, JobRunner } from "../contracts/queue.ts";
import { AttachmentOwes, type AttachmentWithBlob, BlobOwes, type BlobRow } from "../contracts/rows.ts";
import { recordChecksum } from "../uploads/checksums.ts";

interface Parts {
  backing: Backing;
  services: Services;
  cache: BlobCache;
  inlineTypes: readonly string[];
  emit: Emit;
  logger: Logger;
}

/** The jobs. Each reads what is owed from the tables, so one that comes twice, or too late, does nothing. */
export class Runner implements JobRunner {
  readonly logger: Logger;
  readonly #parts: Parts;
  readonly #jobs: Record<JobName, (id: string) => Promise<unknown>> = {
    analyze: (id) => this.#onBlob(id, BlobOwes.analysis | BlobOwes.checksum, (blob) => this.#analyze(blob)),
    mirror: (id) => this.#onBlob(id, BlobOwes.mirror, (blob) => this.#mirror(blob)),
    purge: (id) => this.#parts.backing.purger.purge(id),
    variant: (id) => this.#onAttachment(id, AttachmentOwes.variants, (row) => this.#preprocess(row)),
    preview: (id) => this.#jobs.variant(id),
    ingest: (id) => this.#onAttachment(id, AttachmentOwes.ingest, (row) => this.#ingest(row)),
  };

  constructor(parts: Parts) {
    this.#parts = parts;
    this.logger = parts.logger;
  }

  async run(job: Job): Promise<void> {
    if (job.version !== 1 || !Object.hasOwn(this.#jobs, job.name)) {
      throw new StorageError(
        "INVALID_ARGUMENT",
        `This release does not know the job ${JSON.stringify(job)}. Upgrade the worker.`,
      );
    }
    await this.#parts.backing.repository.transactions.outside(() => this.#jobs[job.name](job.id));
  }

  shouldRetry(job: Job, error: unknown): boolean {
    return job.name === "ingest" || isPassing(error);
  }

  failed(job: Job, error: unknown, { number, willRetry, duration }: Parameters<JobRunner["failed"]>[2]): void {
    const fields = { err: error, job, attempt: number };
    this.#parts.emit("jobFailure", { job, error, attempt: number, willRetry, duration });
    if (willRetry) this.logger.debug(fields, `The ${job.name} job failed, and will be tried again.`);
    else this.logger.error(fields, `The ${job.name} job failed.`);
  }

  async #onBlob(id: string, owed: number, work: (blob: BlobRow) => Promise<unknown>): Promise<void> {
    const { blobs } = this.#parts.backing.repository;
    const blob = await blobs.find(id);
    if (blob?.state === "ready" && blob.owed & owed) await unlessGone(work(blob), () => blobs.find(id));
  }

  async #onAttachment(id: string, owed: number, work: (row: AttachmentWithBlob) => Promise<void>): Promise<void> {
    const { attachments } = this.#parts.backing.repository;
    const row = await attachments.find(id);
    if (row && row.owed & owed) await unlessGone(work(row), () => attachments.find(id));
  }

  async #analyze(blob: BlobRow): Promise<void> {
    const { backing, cache } = this.#parts;
    if (blob.owed & BlobOwes.checksum)
      await recordChecksum({ ...backing.repository, reader: backing.reader, cache }, blob);
    await backing.analysis.ensure(blob);
  }

  async #mirror(blob: BlobRow): Promise<void> {
    const { backing, services, inlineTypes } = this.#parts;
    const { blobs } = backing.repository;
    const service = services.get(blob.serviceName);
    const known = { byteSize: blob.byteSize, checksum: blob.checksum ?? undefined };
    await service.replicate?.(blob.key, { ...servingHeaders(blob, undefined, inlineTypes), ...known });
    await blobs.update(blob.id, {}, BlobOwes.mirror);
  }

  /** A variant that this file can never give is reported once, and is then no longer owed. */
  async #preprocess(row: AttachmentWithBlob): Promise<void> {
    const { backing } = this.#parts;
    const { repository, declarations } = backing;
    const declaration = declarations.ofRow(row);
    if (!declaration) return;
    const records = new RecordSet(repository, declaration.model, () => [row.recordId]);
    const slot = new SlotAccess(backing, declaration, records, row.recordId);
    const attachment = AttachmentObject.ofRow(backing, row);
    let refusal: unknown;
    for (const variant of declaration.variants.values()) {
      try {
        if (variant.preprocessed && (await slot.offers(attachment, variant)))
          await attachment.representation(variant.name).processed();
      } catch (error) {
        if (!givesNoImage(error)) throw error;
        refusal ??= error;
      }
    }
    await repository.attachments.settle(row.id, AttachmentOwes.variants);
    if (refusal) throw refusal;
  }

  /** A process that does not know the declaration leaves the work owed, for one that does. */
  async #ingest(row: AttachmentWithBlob): Promise<void> {
    const { backing } = this.#parts;
    const ingest = backing.declarations.ofRow(row)?.ingest;
    if (!ingest) return;
    await ingest(AttachmentObject.ofRow(backing, row));
    await backing.repository.attachments.markImported(row.id);
  }
}

/** Work on something that was purged meanwhile has not failed. */
async function unlessGone(work: Promise<unknown>, find: () => Promise<unknown>): Promise<void> {
  try {
    await work;
  } catch (error) {
    if (await find()) throw error;
  }
}
