import { once } from "node:events";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { StorageError } from "../../src/contracts/errors.ts";
import { resolveFile } from "../package-files.ts";
import type { Answer, Tasks } from "./main.ts";

interface Thread {
  worker: Worker;
  jobs: number;
  retirement?: NodeJS.Timeout;
}

const IDLE_MILLISECONDS = 30_000;
/** WebAssembly memory never shrinks, so a thread is replaced now and then. */
const MAX_JOBS = 100;
const MAX_HEAP_MB = 1024;

/** As many threads exist as jobs have run at once, which `limits.processingConcurrency` bounds. */
const idle: Thread[] = [];

/** Runs a decoder off the main thread. When `signal` aborts, the thread is ended wherever it is. */
export async function inWorker<Name extends keyof Tasks>(
  task: Name,
  job: Parameters<Tasks[Name]>[0],
  signal: AbortSignal,
): Promise<Awaited<ReturnType<Tasks[Name]>>> {
  signal.throwIfAborted();
  const thread = idle.pop() ?? start();
  clearTimeout(thread.retirement);
  thread.worker.ref();
  let answer: Answer;
  try {
    thread.worker.postMessage({ task, job });
    [answer] = await once(thread.worker, "message", { signal });
  } catch (error) {
    retire(thread);
    throw error;
  }
  if ("result" in answer) {
    rest(thread);
    return answer.result as Awaited<ReturnType<Tasks[Name]>>;
  }
  const { message, code } = answer.failure;
  // A WebAssembly module that has trapped stays broken.
  if (task === "heic") retire(thread);
  else rest(thread);
  throw code === "MISSING_DEPENDENCY" ? new StorageError(code, message) : Object.assign(new Error(message), { code });
}

function start(): Thread {
  const entry = entryFile();
  // The application's flags, such as its loaders and `--input-type`, are not meant for this thread.
  const options = { execArgv: [], resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB } };
  const fromSource = `const { entry, jiti } = require("node:worker_threads").workerData;
    require(jiti).createJiti(entry, { fsCache: require("node:path").join(jiti, "../../../.cache/jiti") }).import(entry);`;
  const args = entry.endsWith(".ts")
    ? [fromSource, { ...options, eval: true, workerData: { entry, jiti: resolveFile("jiti") } }]
    : [entry, options];
  // Through Reflect, because bundlers try to bundle the target of a `new Worker` that they can see.
  const thread: Thread = { worker: Reflect.construct(Worker, args), jobs: 0 };
  thread.worker.on("error", () => retire(thread));
  return thread;
}

function entryFile(): string {
  const here = import.meta.url?.startsWith("file:") ? dirname(fileURLToPath(import.meta.url)) : "";
  const beside = /media[\\/]worker$/.test(here) && [join(here, "main.js"), join(here, "main.ts")].find(existsSync);
  if (beside) return beside;
  const manifest = resolveFile("prisma-attached/package.json");
  if (manifest) return join(dirname(manifest), "dist/media/worker/main.js");
  throw new StorageError(
    "MISSING_DEPENDENCY",
    "PDF, HEIC, BMP, ICO and PSD files are read by a worker whose file is not in this bundle. " +
      'Keep "prisma-attached" out of the bundle (in Next.js: serverExternalPackages).',
  );
}

function rest(thread: Thread): void {
  if (++thread.jobs >= MAX_JOBS) {
    retire(thread);
    return;
  }
  thread.worker.unref();
  thread.retirement = setTimeout(retire, IDLE_MILLISECONDS, thread).unref();
  idle.push(thread);
}

function retire(thread: Thread): void {
  if (idle.includes(thread)) idle.splice(idle.indexOf(thread), 1);
  void thread.worker.terminate();
}
