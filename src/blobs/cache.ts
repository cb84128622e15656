import { LRUCache } from "lru-cache";
import type { BlobRepository, Transactions } from "../contracts/repository.ts";
import type { BlobWithVariants } from "../contracts/rows.ts";
import { GatheredLoads } from "./gathered-loads.ts";
import { SharedWork } from "./shared-work.ts";

/**
 * Ready blobs with their variants, for the routes. A purge in this process holds at once; one in another
 * process holds after `ttl` seconds. Transactions neither read nor fill it.
 */
export class BlobCache {
  readonly #blobs: BlobRepository;
  readonly #transactions: Transactions;
  readonly #entries: LRUCache<string, BlobWithVariants> | undefined;
  readonly #loads: SharedWork<BlobWithVariants | null>;
  readonly #gathered: GatheredLoads<BlobWithVariants>;
  #evictions = 0;

  constructor(blobs: BlobRepository, transactions: Transactions, { max, ttl }: { max: number; ttl: number }) {
    this.#blobs = blobs;
    this.#transactions = transactions;
    this.#entries =
      max > 0 && ttl > 0 ? new LRUCache({ max, ttl: Math.ceil(ttl * 1000), ttlResolution: 0 }) : undefined;
    this.#loads = new SharedWork(transactions);
    this.#gathered = new GatheredLoads((ids) => blobs.findWithVariants(ids));
  }

  /** What is cached, without waiting. */
  peek(id: string): BlobWithVariants | undefined {
    return this.#transactions.current ? undefined : this.#entries?.get(id);
  }

  /** The blob in any state; only a ready one is kept. */
  async find(id: string): Promise<BlobWithVariants | null> {
    const cached = this.peek(id);
    if (cached) return cached;
    // A load that began before an eviction may have seen the evicted row: it is neither joined nor kept.
    const evictions = this.#evictions;
    return this.#loads.run(`${evictions}:${id}`, async () => {
      const found = (await this.#load(id)) ?? null;
      const fresh = evictions === this.#evictions && !this.#transactions.current;
      if (fresh && found?.blob.state === "ready") this.#entries?.set(id, found);
      return found;
    });
  }

  evict(id: string): void {
    this.#evictions++;
    this.#entries?.delete(id);
  }

  clear(): void {
    this.#evictions++;
    this.#entries?.clear();
  }

  async #load(id: string): Promise<BlobWithVariants | undefined> {
    return this.#transactions.current ? (await this.#blobs.findWithVariants([id])).get(id) : this.#gathered.get(id);
  }
}
