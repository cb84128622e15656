// Measures this library, the Rails peer and the limit back to back. See docs/performance.md.
import { cpus, loadavg } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { tally } from "./report.mjs";
import { busy } from "./rows/busy.mjs";
import { callRows } from "./rows/calls.mjs";
import { memoryRows, s3MemoryRows } from "./rows/memory.mjs";
import { routeRows, surveyRows } from "./rows/routes.mjs";
import { Lacking, need, Stage } from "./stage.mjs";

// S3 comes last, because its server takes a part of the machine from then on.
const ROWS = { ...routeRows, ...callRows, busy, ...memoryRows, ...surveyRows, ...s3MemoryRows };
const NEED_WRK = { ...routeRows, busy, ...surveyRows };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "3" }, profile: { type: "string" }, help: { type: "boolean" } },
});
const rounds = Number(values.rounds);
if (
  values.help ||
  !(Number.isInteger(rounds) && rounds > 0) ||
  positionals.some((name) => !Object.hasOwn(ROWS, name))
) {
  console.log(`Usage: npm run bench -- [row…] [--rounds 3] [--profile folder]\nRows: ${Object.keys(ROWS).join(" ")}`);
  process.exit(values.help ? 0 : 2);
}

const stage = new Stage({ profile: values.profile && resolve(values.profile) });
let interrupted = false;
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => {
    interrupted = true;
    void stage.close().finally(() => process.exit(1));
  });
}

const machine = `Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, load average ${loadavg()[0].toFixed(1)}`;
console.log(`${machine}; medians of ${rounds} rounds\n`);
const unmeasured = [];
for (const [name, row] of Object.entries(ROWS)) {
  if (interrupted) break;
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  try {
    if (name in NEED_WRK) need(["wrk"], "sudo apt-get install wrk");
    await row(stage, rounds);
  } catch (error) {
    if (interrupted) break;
    console.log(error instanceof Lacking ? `${name}: SKIPPED, ${error.message}` : `${name}: FAILED\n${error.stack}`);
    unmeasured.push(name);
  }
}
await stage.close();

console.log(
  `\n${tally.held} of ${tally.held + tally.missed.length} targets hold, in ${Math.round(process.uptime())} s.`,
);
for (const line of tally.missed) console.log(`Missed: ${line}`);
if (unmeasured.length > 0) console.log(`Not measured: ${unmeasured.join(" ")}`);
process.exitCode = tally.missed.length + unmeasured.length > 0 ? 1 : 0;
