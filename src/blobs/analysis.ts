import { hasCode, messageOf, StorageError } from "../contracts/errors.ts";
import { blobEvent, type Emit } from "../contracts/events.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Analyzer, MediaFile, MediaInfo, Metadata } from "../contracts/media.ts";
import type { BlobRepository, Transactions } from "../contracts/repository.ts";
import { BlobOwes, type BlobRow } from "../contracts/rows.ts";
import type { BlobCache } from "./cache.ts";
import type { MediaGate } from "./media-gate.ts";
import type { BlobReader } from "./reader.ts";
import { SharedWork } from "./shared-work.ts";

interface Parts {
  analyzers: readonly Analyzer[];
  gate: MediaGate;
  reader: BlobReader;
  blobs: BlobRepository;
  transactions: Transactions;
  cache: BlobCache;
  emit: Emit;
  logger: Logger;
}

/** Runs the analyzers, and keeps what they find. */
export class Analysis {
  readonly #parts: Parts;
  readonly #running: SharedWork<BlobRow>;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#running = new SharedWork(parts.transactions);
  }

  /** Video and audio always count: a worker may have the ffmpeg that this machine lacks. */
  isNeeded(file: MediaInfo): boolean {
    return /^(video|audio)\//.test(file.contentType) || this.#accepting(file).length > 0;
  }

  /** What the analyzers find in a local file. One that cannot read it adds nothing. */
  measure(file: MediaFile): Promise<Metadata> {
    return this.#parts.gate.inTurn(() => this.#measure(file));
  }

  /** The blob, analyzed now if it has not been yet. */
  async ensure(blob: BlobRow): Promise<BlobRow> {
    return blob.owed & BlobOwes.analysis ? this.analyze(blob) : blob;
  }

  /** Analyzes the blob, and gives its new row. */
  analyze(blob: BlobRow): Promise<BlobRow> {
    const { gate, reader, blobs, transactions, cache, emit } = this.#parts;
    return this.#running.run(blob.id, async () => {
      const startedAt = performance.now();
      const measure = (): Promise<Metadata> => reader.withPath(blob, (path) => this.#measure({ ...blob, path }));
      const found = this.#accepting(blob).length > 0 ? await gate.inTurn(measure) : {};
      const latest = (await blobs.find(blob.id)) ?? blob;
      const metadata = { ...latest.metadata, ...found };
      await blobs.update(blob.id, { metadata }, BlobOwes.analysis);
      await transactions.afterCommit(() => cache.evict(blob.id));
      emit("analyze", blobEvent(blob, startedAt));
      return { ...latest, metadata, owed: latest.owed & ~BlobOwes.analysis };
    });
  }

  #accepting(file: MediaInfo): Analyzer[] {
    return this.#parts.analyzers.filter((analyzer) => analyzer.accepts(file, this.#parts.gate.settings));
  }

  async #measure({ path, filename, contentType, byteSize, metadata }: MediaFile): Promise<Metadata> {
    const file = { path, filename, contentType, byteSize, metadata };
    const found: Metadata = {};
    for (const analyzer of this.#accepting(file)) {
      try {
        Object.assign(found, await this.#parts.gate.timed(filename, (context) => analyzer.analyze(file, context)));
      } catch (err) {
        if (hasCode(err, "UNPROCESSABLE_FILE", "LIMIT_EXCEEDED")) {
          this.#parts.logger.info({ err, filename }, "A file could not be analyzed.");
        } else if (err instanceof StorageError) {
          throw err;
        } else {
          throw new StorageError("ANALYSIS_FAILED", `An analyzer failed on "${filename}": ${messageOf(err)}`, {
            cause: err,
          });
        }
      }
    }
    return found;
  }
}
