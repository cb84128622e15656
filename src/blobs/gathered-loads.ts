import { setImmediate } from "node:timers/promises";

/** A statement for more would keep the first of them waiting for little gain. */
const MAX_IDS = 100;

/** Makes one load of the ids that are asked for in one turn of the event loop, as the images of a page are. */
export class GatheredLoads<T> {
  readonly #load: (ids: string[]) => Promise<Map<string, T>>;
  #open: { ids: string[]; found: Promise<Map<string, T>> } | undefined;

  constructor(load: (ids: string[]) => Promise<Map<string, T>>) {
    this.#load = load;
  }

  async get(id: string): Promise<T | undefined> {
    if (!this.#open || this.#open.ids.length === MAX_IDS) {
      const ids: string[] = [];
      this.#open = { ids, found: this.#loadSoon(ids) };
    }
    this.#open.ids.push(id);
    return (await this.#open.found).get(id);
  }

  async #loadSoon(ids: string[]): Promise<Map<string, T>> {
    await setImmediate();
    if (this.#open?.ids === ids) this.#open = undefined;
    return this.#load(ids);
  }
}
