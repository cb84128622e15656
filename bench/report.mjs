import { median } from "./application/measure.mjs";

export const tally = { held: 0, missed: [] };

/** Runs `round` several times. Gives the median of each figure, so a ratio is always of one round's figures. */
export async function inRounds(count, round) {
  const results = [];
  for (let n = 0; n < count; n++) results.push(await round());
  return Object.fromEntries(Object.keys(results[0]).map((name) => [name, median(results.map((one) => one[name]))]));
}

export const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

export const atLeast = (value, target, unit) => check(value >= target, value, unit, "at least", target);
export const atMost = (value, target, unit) => check(value <= target, value, unit, "at most", target);
export const under = (value, target, unit) => check(value < target, value, unit, "under", target);

function check(holds, value, unit, relation, target) {
  return { holds, text: `${figure(value)}${unit} (${relation} ${target})` };
}

/** Prints a row's figures, and below them each target. */
export function report(title, figures, checks = []) {
  console.log(`${title}: ${figures}`);
  for (const { holds, text } of checks) {
    console.log(`  ${holds ? "ok    " : "MISSED"}  ${text}`);
    if (holds) tally.held++;
    else tally.missed.push(`${title}: ${text}`);
  }
}
