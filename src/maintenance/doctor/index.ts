import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { findProgram, type Program } from "../../../media/ffmpeg-programs.ts";
import { loadSharp } from "../../../media/sharp.ts";
import type { StorageOptions } from "../../config/config.ts";
import { MIN_SECRET_LENGTH } from "../../config/secret.ts";
import type { Core } from "../../core.ts";
import { holdersOf, plainServices } from "../holders.ts";
import { NO_PROGRESS, type Progress } from "../progress.ts";
import { type Check, failed, ok, runCheck, type Verdict, warning } from "./check.ts";
import { contentChecks, tablesCheck } from "./database.ts";
import { corsCheck, roundTripCheck } from "./services.ts";

export interface Diagnosis extends Verdict {
  name: string;
}

interface DoctorOptions {
  /** As they were written, without defaults. */
  given: StorageOptions;
  origin?: string | undefined;
  progress?: Progress | undefined;
}

/** Tries everything that the storage depends on. It writes and deletes one small file on each service. */
export async function doctor(
  core: Core,
  { given, origin, progress = NO_PROGRESS }: DoctorOptions,
): Promise<Diagnosis[]> {
  /** `then` runs only where `check` did not fail. */
  const diagnose = async (check: Check, then: Check[] = []): Promise<Diagnosis[]> => {
    const verdict = await runCheck(check);
    progress.advance();
    const later = verdict.status === "failed" ? [] : await Promise.all(then.map((next) => diagnose(next)));
    return [{ name: check.name, ...verdict }, ...later.flat()];
  };
  progress.start("Checks");
  const results = await Promise.all([
    diagnose(tablesCheck(core), contentChecks(core)),
    diagnose(secretCheck(given)),
    ...plainServices(core.services).map(([name, service]) =>
      diagnose(
        roundTripCheck(name, service),
        originsFor(core, name, origin).map((one) => corsCheck(name, service, one)),
      ),
    ),
    diagnose(sharpCheck()),
    diagnose(programCheck(core, "ffmpeg", "path")),
    diagnose(programCheck(core, "ffprobe", "probePath")),
    diagnose(queueCheck(core)),
  ]);
  return results.flat();
}

/** The origins whose browsers upload to the service. `undefined` stands for one that is not known. */
function originsFor(
  { services, declarations, settings }: Core,
  name: string,
  origin?: string,
): readonly (string | undefined)[] {
  const used = [services.defaultName, ...declarations.all.flatMap(({ service }) => service ?? [])];
  if (!used.some((one) => holdersOf(services, one)[0] === name)) return [];
  if (origin !== undefined) return [origin];
  const { authorize, origins } = settings.directUploads;
  if (!authorize) return [];
  return origins.length > 0 ? origins : [undefined];
}

function secretCheck({ secret }: StorageOptions): Check {
  const remedy = "Set secret in the configuration, to the output of: openssl rand -hex 32";
  const secrets = [secret].flat().flatMap((one) => one || []);
  async function run(): Promise<Verdict> {
    if (secrets.length === 0)
      return warning("There is none. One is made for development; production will not start.", remedy);
    if (secrets.every((one) => one.length >= MIN_SECRET_LENGTH)) return ok("It is set, and long enough.");
    return warning(`It is shorter than ${MIN_SECRET_LENGTH} characters. Production will not start.`, remedy);
  }
  return { name: "secret", remedy, run };
}

function sharpCheck(): Check {
  const run = async (): Promise<Verdict> => ok(`Images are processed by libvips ${(await loadSharp()).versions.vips}.`);
  return { name: "sharp", remedy: "Run on this machine: npm install --include=optional sharp", run };
}

function programCheck({ settings }: Core, program: Program, option: "path" | "probePath"): Check {
  const remedy = `Install ffmpeg (apt-get install ffmpeg, brew install ffmpeg), or set ffmpeg.${option} in the configuration.`;
  async function run(): Promise<Verdict> {
    const path = findProgram(program, settings);
    const configured = settings.ffmpeg[option];
    if (!path && configured) return failed(`ffmpeg.${option} is "${configured}", which is no program.`, remedy);
    if (!path)
      return warning("It was not found, so this machine can neither analyze nor preview video and audio.", remedy);
    const { stdout } = await promisify(execFile)(path, ["-version"], { timeout: 15_000 });
    const version = /version (\S+)/.exec(stdout)?.[1];
    return version ? ok(`Version ${version}, at ${path}.`) : failed(`${path} does not answer as ${program}.`, remedy);
  }
  return { name: program, remedy, run };
}

function queueCheck({ queue }: Core): Check {
  async function run(): Promise<Verdict> {
    await queue.check?.();
    return ok(queue.check ? "It takes jobs." : "It has no server to ask.");
  }
  const remedy = "Start Redis, or correct the queue's connection. Until then work stays owed, and clean --yes does it.";
  return { name: "queue", remedy, run };
}
