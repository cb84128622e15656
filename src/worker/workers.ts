import type { Worker } from "../contracts/queue.ts";
import type { Core } from "../core.ts";
import { checkWorkerOptions, type WorkerOptions } from "./work-options.ts";
import { OwedWorker } from "./worker.ts";

/** One storage's running workers, which its `drain` and `close` must know of. */
export class Workers {
  readonly #core: Core;
  readonly #all = new Set<Promise<OwedWorker>>();

  constructor(core: Core) {
    this.#core = core;
  }

  async start(options: WorkerOptions = {}): Promise<Worker> {
    const checked = checkWorkerOptions(options);
    const starting = this.#core.repository.transactions.outside(() => OwedWorker.start(this.#core, checked));
    const forget = (): void => void this.#all.delete(starting);
    this.#all.add(starting);
    starting.catch(forget);
    const worker = await starting;
    return { stop: () => worker.stop().finally(forget) };
  }

  /** Where a worker runs here, work that is owed counts as a job that is left. */
  async drain(): Promise<void> {
    await this.#core.queue.drain();
    if (this.#all.size === 0) return;
    await Promise.allSettled([...this.#all].map(async (worker) => (await worker).sweep()));
    await this.#core.queue.drain();
  }

  async close(): Promise<void> {
    const all = [...this.#all];
    await Promise.allSettled(all.map(async (worker) => (await worker).stop()));
    for (const worker of all) this.#all.delete(worker);
    await this.#core.queue.close();
  }
}
