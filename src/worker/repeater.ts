import { timerDelay } from "../contracts/timers.ts";

/** Does a round of work at once and then again and again, one round at a time. Its timer keeps the process alive. */
export class Repeater {
  readonly #round: () => Promise<number>;
  #running: Promise<void> = Promise.resolve();
  #isDue = false;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  /** `round` never rejects, and gives the milliseconds until the next. */
  constructor(round: () => Promise<number>) {
    this.#round = round;
    void this.now();
  }

  /** Resolves after a round that began no earlier than this call. */
  now(): Promise<void> {
    if (this.#isDue) return this.#running;
    this.#isDue = true;
    this.#running = this.#running.then(async () => {
      this.#isDue = false;
      clearTimeout(this.#timer);
      if (!this.#stopped) this.#wait(await this.#round());
    });
    return this.#running;
  }

  stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    return this.#running;
  }

  #wait(milliseconds: number): void {
    if (this.#stopped) return;
    const step = timerDelay(milliseconds);
    this.#timer = setTimeout(() => (step < milliseconds ? this.#wait(milliseconds - step) : void this.now()), step);
  }
}
