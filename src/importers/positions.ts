/** Gives the files of a source's list their positions in a slot. A missing one leaves a gap, which a later run fills. */
export class Positions {
  readonly #taken: Set<number>;
  /** By index in the list: the position that would keep the file's distance to the next one that the slot holds. */
  readonly #gaps: number[] = [];
  #end = 0;

  /** `taken` has all of the slot's positions, and `placed` that of each file of the list that is there. */
  constructor(taken: Iterable<number>, placed: readonly (number | undefined)[]) {
    this.#taken = new Set(taken);
    for (const position of this.#taken) this.#end = Math.max(this.#end, position + 1);
    let gap = -1;
    for (const position of placed.toReversed()) {
      gap = position ?? gap - 1;
      this.#gaps.push(gap);
    }
    this.#gaps.reverse();
  }

  take(index: number): number {
    const gap = this.#gaps[index] ?? -1;
    const position = gap >= 0 && !this.#taken.has(gap) ? gap : Math.max(this.#end, index);
    this.#taken.add(position);
    this.#end = Math.max(this.#end, position + 1);
    return position;
  }
}
