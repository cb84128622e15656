import pLimit, { type LimitFunction } from "p-limit";
import { limitExceeded } from "../contracts/limits.ts";
import type { MediaContext, MediaSettings } from "../contracts/media.ts";
import { timerDelay } from "../contracts/timers.ts";

/** Bounds media work: how much runs at once in this process, and for how long. */
export class MediaGate {
  readonly settings: MediaSettings;
  readonly #turns: LimitFunction;

  constructor(settings: MediaSettings) {
    this.settings = settings;
    this.#turns = pLimit(settings.limits.processingConcurrency);
  }

  /** Waits for a turn. `work` must not query: on SQLite it could wait for a transaction that waits for a turn. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.#turns(work);
  }

  /** Aborts the context's signal, and rejects, when the time is up. */
  async timed<T>(filename: string, work: (context: MediaContext) => Promise<T>): Promise<T> {
    const { limits } = this.settings;
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const expiry = new Promise<never>((_, reject) => {
      const expire = (): void => {
        const error = limitExceeded(limits, "processingSeconds", `Processing "${filename}" took too long`);
        reject(error);
        controller.abort(error);
      };
      timer = setTimeout(expire, timerDelay(limits.processingSeconds * 1000));
    });
    try {
      return await Promise.race([work({ ...this.settings, signal: controller.signal }), expiry]);
    } finally {
      clearTimeout(timer);
    }
  }
}
