// Compares the commands, attaching and serving on PostgreSQL at two sizes: npm run bench:scale [-- <smaller size>]
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { cpus, loadavg } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { createJiti } from "jiti";
import { measureRequests } from "./requests.mjs";
import { FILE_SIZE, litter, seed } from "./seed.mjs";

const LIMITS = { megabytes: 300, growth: 12, slowdown: 1.2 };

const root = fileURLToPath(new URL("../..", import.meta.url));
const run = promisify(execFile);
const jiti = createJiti(import.meta.url);
const { createDatabase, runStatements } = await jiti.import("../../test/support/databases.ts");
const { clientPath, generateClient } = await jiti.import("../../test/support/schema.ts");

const smaller = Number(process.argv[2] ?? 100_000);
assert(smaller > 0 && smaller % 1000 === 0, "The size must be a multiple of 1,000.");

/** Each command, and what it must have found among `size` blobs. */
const COMMANDS = [
  { args: ["stats"], found: (report) => report.files },
  { args: ["verify"], found: (report) => report.checked },
  {
    args: ["clean", "--yes"],
    found: (report) => (report.unattachedBlobs.count + report.orphanedAttachments.count) * 500,
  },
];

mkdirSync(join(root, "tmp"), { recursive: true });
const folder = mkdtempSync(join(root, "tmp/bench-scale-"));
const databases = [];

async function build() {
  await generateClient("postgresql");
  await run(process.execPath, [join(root, "scripts/build.mjs"), join(folder, "dist")]);
  cpSync(join(root, "package.json"), join(folder, "package.json"));
  cpSync(new URL("application.mjs", import.meta.url), join(folder, "application.mjs"));
  process.env.BENCH_CLIENT = pathToFileURL(clientPath("postgresql")).href;
  process.env.BENCH_FILE_SIZE = String(FILE_SIZE);
}

async function seeded(size) {
  const database = { ...(await createDatabase("postgresql")), size };
  databases.push(database);
  if (size > 0) await runStatements(database, [...seed(size), "VACUUM ANALYZE"]);
  return database;
}

/** Runs the three commands, each as a process of its own. */
async function measureCommands(database) {
  await runStatements(database, litter(database.size));
  const results = [];
  for (const { args, found } of COMMANDS) {
    const startedAt = performance.now();
    const { stdout, stderr } = await run(
      process.execPath,
      ["dist/src/cli/main.js", ...args, "--config", "application.mjs", "--json"],
      { cwd: folder, env: { ...process.env, BENCH_DATABASE: database.url } },
    );
    const seconds = (performance.now() - startedAt) / 1000;
    assert.equal(found(JSON.parse(stdout)), database.size, stdout);
    results.push({ seconds, megabytes: Number(/peak (\d+)/.exec(stderr)[1]) / 1024 });
  }
  return results;
}

function judge(line, holds) {
  console.log(`${holds ? "ok    " : "MISSED"}  ${line}`);
  if (!holds) process.exitCode = 1;
}

async function compareCommands(empty, small, large) {
  const startUp = await measureCommands(empty);
  // The smaller size runs before and after the larger, so that a drift in the machine's load evens out.
  const [before, big, after] = [
    await measureCommands(small),
    await measureCommands(large),
    await measureCommands(small),
  ];
  COMMANDS.forEach(({ args }, n) => {
    const [idle, short, long] = [startUp[n].seconds, (before[n].seconds + after[n].seconds) / 2, big[n].seconds];
    const growth = `${(long / short).toFixed(1)}-fold (${((long - idle) / (short - idle)).toFixed(1)} without ${idle.toFixed(1)} s of start-up)`;
    const peaks = [Math.max(before[n].megabytes, after[n].megabytes), big[n].megabytes];
    judge(
      `${args.join(" ")}: ${short.toFixed(1)} s → ${long.toFixed(1)} s, ${growth}; peak ${peaks.map(Math.round).join(" → ")} MB`,
      long / short <= LIMITS.growth && Math.max(...peaks) < LIMITS.megabytes,
    );
  });
}

async function compareRequests(small, large) {
  const { connect } = await import(pathToFileURL(join(folder, "application.mjs")).href);
  const applications = [small, large].map(({ url, size }) => ({ prisma: connect(url), size }));
  const [few, many] = await measureRequests(applications).finally(() =>
    Promise.all(applications.map(({ prisma }) => prisma.$disconnect())),
  );
  for (const name of ["attach", "serve"]) {
    const ratio = many[name] / few[name];
    judge(
      `${name}: ${few[name].toFixed(2)} ms → ${many[name].toFixed(2)} ms, ratio ${ratio.toFixed(2)}`,
      ratio <= LIMITS.slowdown,
    );
  }
}

async function cleanUp() {
  for (const database of databases.splice(0)) await database.drop();
  rmSync(folder, { recursive: true, force: true });
}

for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => cleanUp().finally(() => process.exit(1)));
try {
  console.log(`${smaller} → ${smaller * 10} blobs; Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`);
  await build();
  const [empty, small, large] = [await seeded(0), await seeded(smaller), await seeded(smaller * 10)];
  await compareCommands(empty, small, large);
  await compareRequests(small, large);
  console.log(`Load average over five minutes: ${loadavg()[1].toFixed(1)}`);
} finally {
  await cleanUp();
}
