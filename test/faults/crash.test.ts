// FAULT_ROUNDS is the count of rounds on each database, or "all" to strike every moment in every way.
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import fc from "fast-check";
import { fromBytes } from "prisma-attached";
import { inline } from "prisma-attached/queues/inline";
import { expect, onTestFinished, test } from "vitest";
import { clean } from "../../src/maintenance/clean.ts";
import { INTERNALS } from "../../src/storage.ts";
import { losing } from "../jobs/queues.ts";
import { createApp, imageFile, md5, onEachDatabase, SECRET, shapeOf } from "../support/app.ts";
import { createProject } from "../support/command.ts";
import { childScript } from "../support/package.ts";
import { models, SCENARIOS } from "./scenarios.ts";

const SEED = Number(process.env.FAULT_SEED ?? 20_261);
const ROUNDS = process.env.FAULT_ROUNDS === "all" ? Number.POSITIVE_INFINITY : Number(process.env.FAULT_ROUNDS ?? 16);

const MODELS_SOURCE = `{ User: {
  avatar: hasOneAttached({ variants: { thumb: { resizeToLimit: [8, 8], preprocessed: true } }, ingest: () => {} }),
  photos: hasManyAttached(),
} }`;

/** Sends a round to the process that is struck, and starts a new one after each death. */
async function createVictim({ database, root, folder }) {
  const script = await childScript(join(import.meta.dirname, "victim.child.ts"));
  let child;
  let died;
  onTestFinished(() => child?.kill("SIGKILL") && died);
  const answer = () => Promise.race([once(child, "message").then(([message]) => message), died]);
  return async (round) => {
    if (!child) {
      const env = { ...process.env, TMPDIR: folder };
      child = fork(script, [JSON.stringify({ database, root, secret: SECRET })], {
        env,
        execArgv: ["--liftoff-only", "--no-opt"],
        serialization: "advanced",
      });
      died = once(child, "exit").then(([code, signal]) => {
        child = undefined;
        return { death: signal ?? code };
      });
      expect(await answer()).toBe("ready");
    }
    child.send(round);
    return answer();
  };
}

/** The ways to strike a scenario. To be killed before a call is to be killed after the one before it. */
function faultsOf(scenario, steps) {
  return steps.flatMap((step, at) =>
    ["fail", "outage", ...(step.includes("before") ? [] : ["kill"])].map((kind) => ({ scenario, step, at, kind })),
  );
}

/** A death costs a new process, so a sample has one in eight. */
function sample(faults, seed) {
  const shuffled = fc.sample(fc.shuffledSubarray(faults, { minLength: faults.length }), { seed, numRuns: 1 })[0];
  if (ROUNDS >= faults.length) return shuffled;
  const kills = shuffled.filter(({ kind }) => kind === "kill").slice(0, Math.ceil(ROUNDS / 8));
  return [...shuffled.filter(({ kind }) => kind !== "kill").slice(0, ROUNDS - kills.length), ...kills];
}

onEachDatabase("a crash", (provider) => {
  const timeout = process.env.FAULT_ROUNDS ? 3600_000 : 240_000;

  test("loses no acknowledged file, and clean leaves rows and files in agreement", { timeout }, async () => {
    const app = await createApp({ provider, models: models(), config: { queue: inline() } });
    const forgetful = await createApp({ beside: app, models: models(), config: { queue: losing() } });
    const project = await createProject(app, { models: MODELS_SOURCE });
    const strike = await createVictim(app);
    const bytesOf = async (color) =>
      Buffer.from(await (await imageFile({ width: 16, height: 16, color })).arrayBuffer());
    const BYTES = { "old.png": await bytesOf("red"), "new.png": await bytesOf("blue") };
    const findUser = (id, { prisma } = app) => prisma.user.findUnique({ where: { id } });

    /** The user's files, each downloaded and compared. */
    async function filesOf(id) {
      const user = await findUser(id);
      const files = user ? [await user.avatar.get(), ...(await user.photos.all())].filter(Boolean) : [];
      for (const file of files) {
        const checksum = md5(BYTES[file.filename]);
        expect([file.checksum, md5(await file.download())]).toEqual([checksum, checksum]);
      }
      return files.map((file) => `${file.name}/${file.filename}`);
    }

    async function play(scenario, fault, cleanUp) {
      const { before, after, owe } = SCENARIOS[scenario];
      const old = before.map((file) => [file.split("/")[0], fromBytes(BYTES["old.png"], { filename: "old.png" })]);
      const { id } = await app.prisma.user.create({ data: Object.fromEntries(old) });
      await owe?.({ user: await findUser(id, forgetful), bytes: BYTES["new.png"] });
      const { death, error, steps } = await strike({ scenario, userId: id, bytes: BYTES["new.png"], fault });

      expect(death).toBe(fault?.kind === "kill" ? "SIGKILL" : undefined);
      if (fault && !death) expect(steps[fault.at]).toBe(fault.step);
      if (!fault) expect(error).toBeUndefined();
      const files = await filesOf(id);
      const acknowledged = owe || !(death || error);
      expect(acknowledged ? [after] : [before, after]).toContainEqual(files);
      const ready = await app.bare.blob.findMany({ where: { state: "ready" } });
      expect(app.files().map((path) => path.slice(6))).toEqual(expect.arrayContaining(ready.map(({ key }) => key)));

      await cleanUp();
      await app.expectTidy();
      expect(await filesOf(id)).toEqual(files);
      expect(await app.bare.attachment.count()).toBe(files.length);
      expect(await app.bare.blob.count({ where: { owed: { not: 0 } } })).toBe(0);
      expect(await app.bare.attachment.count({ where: { owed: { not: 0 } } })).toBe(0);
      const avatar = await (await findUser(id))?.avatar.get();
      if (avatar) expect(await shapeOf(await avatar.variant("thumb").download())).toMatchObject({ width: 8 });
      await app.prisma.user.deleteMany();
      return steps;
    }

    // The command costs a process too, so most rounds call the function that it calls.
    const byFunction = async () => {
      const report = await clean(app.storage[INTERNALS].core, { apply: true, olderThan: 0, strayFiles: true });
      expect(report.failures).toEqual([]);
    };
    const byCommand = async () => {
      expect(await project.run(["clean", "--yes", "--older-than", "0", "--stray-files"])).toMatchObject({ code: 0 });
    };

    const faults = [];
    for (const scenario of Object.keys(SCENARIOS)) {
      faults.push(...faultsOf(scenario, await play(scenario, undefined, byFunction)));
    }
    const chosen = sample(faults, SEED + provider.length);
    for (const [index, fault] of chosen.entries()) {
      await play(fault.scenario, fault, (chosen.length - index) % 25 === 1 ? byCommand : byFunction).catch((error) => {
        error.message = `${JSON.stringify({ seed: SEED, ...fault })}: ${error.message}`;
        throw error;
      });
    }
    const kills = chosen.filter(({ kind }) => kind === "kill").length;
    if (process.env.FAULT_ROUNDS)
      process.stderr.write(
        `${provider}: ${chosen.length} of ${faults.length} possible rounds, ${kills} with SIGKILL\n`,
      );
  });
});
