import type { Progress } from "../maintenance/progress.ts";

const WIDTH = 24;
const REDRAW_MS = 100;
const CLEAR_LINE = "\r\u001b[K";

/** One line on standard error where that is a terminal, and nothing anywhere else. */
export class ProgressBar implements Progress {
  readonly #shown = process.stderr.isTTY === true && process.env.TERM !== "dumb";
  #label = "";
  #total: number | undefined;
  #done = 0;
  #drawnAt = 0;

  start(label: string, total?: number): void {
    this.#label = label;
    this.#total = total;
    this.#done = 0;
    this.#draw();
  }

  advance(count = 1): void {
    this.#done += count;
    if (this.#shown && (this.#done === this.#total || Date.now() - this.#drawnAt >= REDRAW_MS)) this.#draw();
  }

  clear(): void {
    if (this.#shown && this.#label) process.stderr.write(CLEAR_LINE);
  }

  #draw(): void {
    if (!this.#shown) return;
    this.#drawnAt = Date.now();
    const line = `${this.#label} ${this.#measure()}`;
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }

  #measure(): string {
    const done = this.#done.toLocaleString("en-US");
    if (!this.#total) return done;
    // Rows may arrive while the task runs.
    const total = Math.max(this.#total, this.#done);
    const share = this.#done / total;
    const bar = "#".repeat(Math.floor(share * WIDTH)).padEnd(WIDTH, "-");
    return `[${bar}] ${Math.floor(share * 100)}% ${done}/${total.toLocaleString("en-US")}`;
  }
}
