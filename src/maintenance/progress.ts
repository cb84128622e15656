/** Told how far a long task has come. */
export interface Progress {
  /** Begins a step. `total` is absent where it is not known. */
  start(label: string, total?: number): void;
  advance(count?: number): void;
}

export const NO_PROGRESS: Progress = { start: () => {}, advance: () => {} };
