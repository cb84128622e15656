/** A delay that `setTimeout` takes: with more than 24 days, it would fire at once. */
export function timerDelay(milliseconds: number): number {
  return Math.min(Math.ceil(milliseconds), 2 ** 31 - 1);
}
