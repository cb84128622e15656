import { constants } from "node:os";
import { messageOf, StorageError } from "../contracts/errors.ts";
import { JOB_NAMES, type JobName } from "../contracts/queue.ts";
import { checkWorkerOptions, type WorkerOptions } from "../worker/work-options.ts";
import { SHARED_BUCKET } from "./clean.ts";
import { storageCommand } from "./command.ts";
import { parseCount, parseDuration } from "./flags.ts";
import { counted } from "./output.ts";

/** A terminal and `npx` each pass on one Ctrl-C, so a signal this soon after the first is the same one. */
const ECHO_MS = 1000;

const FLAGS = {
  jobs: { type: "string", valueHint: "names", description: `Only these, with commas: ${JOB_NAMES.join(", ")}` },
  concurrency: { type: "string", valueHint: "count", description: "Jobs at once in each lane (media 2, others 4)" },
  "sweep-every": { type: "string", valueHint: "time", description: "How often to look for lost jobs (15s)" },
  "clean-every": { type: "string", valueHint: "time", description: "Run clean --yes at the start and this often" },
  "older-than": { type: "string", valueHint: "time", description: "For --clean-every: the age to remove at (2d)" },
  "stray-files": { type: "boolean", description: "For --clean-every: also remove files without a row" },
} as const;

type Flags = { [Name in keyof typeof FLAGS]?: (Name extends "stray-files" ? boolean : string) | undefined };

export default storageCommand({
  name: "worker",
  description: "Run jobs until SIGTERM or SIGINT",
  args: FLAGS,
  async run({ args, load, say }) {
    const options = optionsOf(args);
    const signalled = nextSignal();
    const { storage, core } = await load();
    // Wrong or missing tables end the start. A database or a Redis that is away is waited for.
    await core.repository.blobs.find("").catch((error: StorageError) => {
      if (error.code === "MISSING_TABLE") throw error;
    });

    const seen = { analyzed: 0, transformed: 0, purged: 0, failed: 0 };
    storage.on("analyze", () => seen.analyzed++);
    storage.on("transform", () => seen.transformed++);
    storage.on("purge", () => seen.purged++);
    storage.on("jobFailure", ({ job, error, willRetry }) => {
      if (willRetry) say(`Will try ${job.name} ${job.id} again: ${messageOf(error)}`);
      else seen.failed++;
    });
    if (options.clean?.strayFiles) say(`Warning: ${SHARED_BUCKET}`);
    const worker = await storage.work(options);
    const jobs = options.jobs ?? JOB_NAMES;
    say(`The worker has started: ${jobs.join(", ")}.`);

    const signal = await signalled;
    say(`${signal}: stopping once the running jobs have ended. Send it again to stop at once.`);
    await worker.stop();
    const { analyzed, transformed, purged, failed } = seen;
    const summary = `${analyzed} analyzed, ${transformed} transformed, ${purged} purged; ${counted(failed, "job")} failed`;
    return { ok: true, data: { jobs, signal, ...seen }, lines: [`The worker has stopped: ${summary}.`] };
  },
});

function optionsOf(flags: Flags): WorkerOptions {
  const read = (name: Exclude<keyof Flags, "stray-files">, parse: typeof parseCount): number | undefined =>
    flags[name] === undefined ? undefined : parse(`--${name}`, flags[name]);
  const every = read("clean-every", parseDuration);
  const cleaning = { olderThan: read("older-than", parseDuration), strayFiles: flags["stray-files"] };
  if (every === undefined && (cleaning.olderThan !== undefined || cleaning.strayFiles)) {
    throw new StorageError("INVALID_ARGUMENT", "--older-than and --stray-files need --clean-every, such as 1h.");
  }
  return checkWorkerOptions({
    jobs: flags.jobs?.split(",").map((name) => name.trim() as JobName),
    concurrency: read("concurrency", parseCount),
    sweepEvery: read("sweep-every", parseDuration),
    clean: every === undefined ? undefined : { every, ...cleaning },
  });
}

/** The first SIGTERM or SIGINT. A second ends the process, and the work of its jobs stays owed. */
function nextSignal(): Promise<string> {
  let firstAt: number | undefined;
  return new Promise((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT"] as const) {
      process.on(signal, () => {
        firstAt ??= performance.now();
        if (performance.now() - firstAt > ECHO_MS) process.exit(128 + constants.signals[signal]);
        resolve(signal);
      });
    }
  });
}
