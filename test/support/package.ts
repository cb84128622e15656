import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { build } from "esbuild";
import { inject } from "vitest";
import { root } from "./needs.ts";

export const run = promisify(execFile);

/** Does `make` once in a test run, whichever worker asks first, and gives every worker its text. */
export async function oncePerRun(name, make) {
  const claim = join(inject("runFolder"), `${name}.once`);
  const outcome = join(claim, "outcome");
  if (mkdirSync(claim, { recursive: true })) {
    const made = await make().then(
      (value) => ({ value }),
      (error) => ({ error: `${error.message}\n${error.stdout ?? ""}` }),
    );
    writeFileSync(`${outcome}.draft`, JSON.stringify(made));
    renameSync(`${outcome}.draft`, outcome);
  }
  while (!existsSync(outcome)) await setTimeout(100);
  const { value, error } = JSON.parse(readFileSync(outcome, "utf8"));
  if (error) throw new Error(error);
  return value;
}

/**
 * The folder of a private build. It lies in the checkout, so it finds the checkout's packages, and a script in it can
 * import "prisma-attached". The command is its dist/src/cli/main.js.
 */
export function builtPackage() {
  return oncePerRun("build", async () => {
    const folder = join(inject("runFolder"), "package");
    await run(process.execPath, [join(root, "scripts/build.mjs"), join(folder, "dist")]);
    for (const name of ["prisma", "LICENSE", "README.md"]) {
      if (existsSync(join(root, name))) cpSync(join(root, name), join(folder, name), { recursive: true });
    }
    const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
    writeFileSync(join(folder, "package.json"), JSON.stringify(manifest, null, 2));
    return folder;
  });
}

/** The path of the tarball that `npm pack` makes of that build. */
export async function packedPackage() {
  const cwd = await builtPackage();
  return oncePerRun("pack", async () => {
    const { stdout } = await run("npm", ["pack", "--silent", "--pack-destination", inject("runFolder")], { cwd });
    return join(inject("runFolder"), stdout.trim());
  });
}

/** A TypeScript file of the tests as a script for `node`. It may import "prisma-attached" and support/databases.ts. */
export async function childScript(path) {
  const outfile = join(await builtPackage(), "children", `${process.pid}-${basename(path, ".ts")}.mjs`);
  const define = { "import.meta.url": JSON.stringify(import.meta.url) };
  await build({
    entryPoints: [path],
    outfile,
    bundle: true,
    packages: "external",
    platform: "node",
    format: "esm",
    target: "node20",
    define,
  });
  return outfile;
}
