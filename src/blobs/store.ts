import { rm } from "node:fs/promises";
import { keyTaken, StorageError } from "../contracts/errors.ts";
import { blobEvent, type Emit } from "../contracts/events.ts";
import { type Limits, limitExceeded } from "../contracts/limits.ts";
import type { Logger } from "../contracts/logger.ts";
import type { MediaInfo } from "../contracts/media.ts";
import type { Disposition } from "../contracts/objects.ts";
import type { Enqueue } from "../contracts/queue.ts";
import type { BlobRepository, Transactions } from "../contracts/repository.ts";
import { BlobOwes, type BlobRow } from "../contracts/rows.ts";
import type { Service } from "../contracts/service.ts";
import { formatSize } from "../contracts/size.ts";
import { servingHeaders } from "./headers.ts";
import { capped, type Intake } from "./intake.ts";
import { checkKey, newId, randomKey } from "./keys.ts";
import type { Services } from "./services.ts";
import { write } from "./write.ts";

/** A stored file whose row is not committed yet. */
export interface StagedBlob {
  row: BlobRow;
  /** The path that was to be moved. It stays until the commit, so a rollback loses nothing. */
  movedFrom?: string | undefined;
  inserted?: boolean;
}

/** Where a new file goes, and what is known of it already. */
export interface Placement {
  serviceName?: string | undefined;
  key?: string | undefined;
  disposition?: Disposition | undefined;
  analyzed?: boolean | undefined;
  processedBy?: string | undefined;
}

interface Parts {
  services: Services;
  blobs: BlobRepository;
  transactions: Transactions;
  needsAnalysis(file: MediaInfo): boolean;
  enqueue: Enqueue;
  emit: Emit;
  logger: Logger;
  limits: Limits;
  inlineTypes: readonly string[];
}

/** Makes blobs: bytes first, rows second, and no file left where no row followed. */
export class BlobStore {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Stores the bytes. The result must go to `commit` or `discard`. */
  async stage(intake: Intake, placement: Placement): Promise<StagedBlob> {
    const { services, inlineTypes, emit } = this.#parts;
    const startedAt = performance.now();
    try {
      const serviceName = placement.serviceName ?? services.defaultName;
      const service = services.get(serviceName);
      const chosenKey = intake.key ?? placement.key;
      const key = chosenKey === undefined ? randomKey() : await this.claim(checkKey(chosenKey), service);
      const stored = await write(service, key, this.withinLimit(intake), {
        ...servingHeaders(intake, placement.disposition, inlineTypes),
        exclusive: chosenKey !== undefined,
      });
      const row = this.newRow({ ...intake, ...stored, key, serviceName }, placement);
      emit("upload", blobEvent(row, startedAt));
      return { row, movedFrom: intake.move ? intake.path : undefined };
    } finally {
      await intake.close();
    }
  }

  /** The same file, stopped at `limits.fileSize`. */
  withinLimit(intake: Intake): Intake {
    const { limits } = this.#parts;
    return capped(intake, {
      max: limits.fileSize,
      error: (size, exact) =>
        limitExceeded(limits, "fileSize", `"${intake.filename}" is ${exact ? "" : "at least "}${formatSize(size)}`),
    });
  }

  /** The row of a new, ready blob, with the work that it is owed. */
  newRow(file: MediaInfo & Pick<BlobRow, "key" | "serviceName" | "checksum">, placement: Placement = {}): BlobRow {
    const { key, filename, contentType, byteSize, checksum, metadata, serviceName } = file;
    const analysis = !placement.analyzed && this.#parts.needsAnalysis(file) ? BlobOwes.analysis : 0;
    const mirror = this.#parts.services.get(serviceName).replicate ? BlobOwes.mirror : 0;
    const now = new Date();
    return {
      ...{ id: newId(), key, filename, contentType, byteSize, checksum, metadata, serviceName },
      ...{ state: "ready", owed: analysis | mirror, processedBy: placement.processedBy ?? null },
      ...{ upload: null, legacyId: null, createdAt: now, releasedAt: now },
    };
  }

  /** Inserts the rows, inside the `work` of `commit`. */
  async insert(staged: readonly StagedBlob[]): Promise<void> {
    if (staged.length === 0) return;
    for (const blob of staged) blob.inserted = true;
    const rows = staged.map((blob) => blob.row);
    await this.#parts.blobs.insert(rows);
    await this.enqueueOwed(rows);
  }

  /** Queues the analysis and the mirror copy that the rows are owed. */
  async enqueueOwed(rows: readonly BlobRow[]): Promise<void> {
    const owing = (bit: number): string[] => rows.filter((row) => row.owed & bit).map((row) => row.id);
    await this.#parts.enqueue("analyze", owing(BlobOwes.analysis | BlobOwes.checksum));
    await this.#parts.enqueue("mirror", owing(BlobOwes.mirror));
  }

  /** Runs `work` in a transaction, and then removes each staged file whose row did not make it. */
  async commit<T>(staged: readonly StagedBlob[], work: () => Promise<T>): Promise<T> {
    const { transactions } = this.#parts;
    transactions.afterRollback(() => this.discard(staged));
    const attempt = (): Promise<T> => {
      for (const blob of staged) blob.inserted = false;
      return work();
    };
    const result = await transactions.run(attempt).catch(async (error: unknown) => {
      await transactions.afterCommit(() => this.discard(staged));
      throw error;
    });
    await transactions.afterCommit(async () => {
      await this.discard(staged.filter((blob) => !blob.inserted));
      for (const blob of staged) if (blob.inserted && blob.movedFrom) await rm(blob.movedFrom, { force: true });
    });
    return result;
  }

  /**
   * Where no transaction is open, has `insert` write the blob's row without one. After false, from either, the blob
   * must still go to `commit`.
   */
  async commitAlone(staged: StagedBlob, insert: () => Promise<boolean>): Promise<boolean> {
    const { transactions } = this.#parts;
    if (transactions.current) return false;
    try {
      if (!(await insert())) return false;
    } catch (error) {
      await this.discard([{ ...staged, inserted: true }]);
      throw error;
    }
    await this.enqueueOwed([staged.row]);
    const { movedFrom } = staged;
    if (movedFrom) await transactions.afterCommit(() => rm(movedFrom, { force: true }));
    return true;
  }

  /** Gives all of the blobs their rows, or none. Nothing holds them yet. */
  async commitUnattached(staged: readonly StagedBlob[]): Promise<void> {
    const [first, second] = staged;
    if (!first) return;
    const insertFirst = (): Promise<boolean> => this.#parts.blobs.insert([first.row]).then(() => true);
    if (second || !(await this.commitAlone(first, insertFirst))) await this.commit(staged, () => this.insert(staged));
  }

  /** Deletes staged files. A commit that seemed to fail may have gone through, so the table has the last word. */
  async discard(staged: readonly StagedBlob[]): Promise<void> {
    const { blobs, services, logger } = this.#parts;
    for (const { row, inserted } of staged) {
      try {
        if (inserted && (await blobs.hasKey(row.key).catch(noTable))) continue;
        await services.get(row.serviceName).delete(row.key);
      } catch (err) {
        const fields = { err, key: row.key, serviceName: row.serviceName };
        logger.warn(fields, "An unused file stays behind; `prisma-attached clean --stray-files` removes it.");
      }
    }
  }

  /** Refuses a key that the application chose, where a row or a file has it. */
  async claim(key: string, service: Service): Promise<string> {
    if ((await this.#parts.blobs.hasKey(key)) || (await service.stat(key))) throw keyTaken([key]);
    return key;
  }
}

function noTable(error: unknown): false {
  if (error instanceof StorageError && error.code === "MISSING_TABLE") return false;
  throw error;
}
