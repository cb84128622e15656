import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { inject, onTestFinished } from "vitest";
import { SECRET } from "./app.ts";
import { builtPackage } from "./package.ts";
import { clientPath } from "./schema.ts";

const ADAPTERS = {
  sqlite: ["libsql", "PrismaLibSql", (url, timeout = 5000) => ({ url, timeout })],
  postgresql: ["pg", "PrismaPg", (url) => ({ connectionString: url })],
  mysql: ["mariadb", "PrismaMariaDb", (url) => url],
};

const DEFAULT_MODELS = `{
  User: { avatar: hasOneAttached({ variants: { thumb: { resizeToLimit: [100, 100] } } }) },
  Post: { cover: hasOneAttached() },
  Message: { images: hasManyAttached({ variants: { thumb: { resizeToLimit: [100, 100] } } }) },
}`;

/** Source text that makes `bare`, a client without extensions, for a test database. */
export function bareClientSource({ provider, url, timeout }) {
  const [name, Adapter, options] = ADAPTERS[provider];
  return `import { ${Adapter} } from "@prisma/adapter-${name}";
import { PrismaClient } from ${JSON.stringify(clientPath(provider))};
const bare = new PrismaClient({ adapter: new ${Adapter}(${JSON.stringify(options(url, timeout))}) });`;
}

/**
 * A project folder with the built package installed, on the database and the Disk folder of `app` (from `createApp`).
 * `imports`, `services`, `config` and `models` are source text; `files` adds or replaces files (`null` leaves one out).
 * Its commands have a temporary folder of their own, `temporary`.
 */
export async function createProject(
  app,
  { imports = "", services = "", config = "", models = DEFAULT_MODELS, files = {}, cleanUp = onTestFinished } = {},
) {
  const built = await builtPackage();
  const folder = mkdtempSync(join(inject("runFolder"), "project-"));
  cleanUp(() => rmSync(folder, { recursive: true, force: true }));
  const temporary = join(folder, "tmp");
  for (const name of ["node_modules", "tmp"]) mkdirSync(join(folder, name));
  symlinkSync(built, join(folder, "node_modules/prisma-attached"));
  const write = (name, text) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  };
  const all = {
    "package.json": '{ "type": "module" }',
    "storage.config.mjs": `import { defineStorage } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";
${imports}
export default defineStorage({
  secret: ${JSON.stringify(SECRET)},
  client: "./db.mjs",
  service: "local",
  services: { local: disk({ root: ${JSON.stringify(app.root)} }), ${services} },
  ${config}
});`,
    "db.mjs": `import { attached, hasManyAttached, hasOneAttached } from "prisma-attached";
import config from "./storage.config.mjs";
${imports}
${bareClientSource(app.database)}
export const prisma = bare.$extends(attached(config, ${models}));`,
    ...files,
  };
  for (const [name, text] of Object.entries(all)) if (text !== null) write(name, text);

  const command = join(built, "dist/src/cli/main.js");
  /** `{ child, output, ended }`: `output` fills as the command prints, and `ended` gives it with `code`. */
  const start = (args, { env = {}, cwd = folder } = {}) => {
    // Optimizing Prisma's WebAssembly costs a short command a third of its processor time.
    const child = spawn(process.execPath, ["--liftoff-only", "--no-opt", command, ...args], {
      cwd,
      env: { ...process.env, NO_COLOR: "1", TMPDIR: temporary, ...env },
    });
    cleanUp(() => void child.kill("SIGKILL"));
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"])
      child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
    const ended = new Promise((resolve) => child.on("close", (code, signal) => resolve({ ...output, code, signal })));
    return { child, output, ended };
  };
  const run = (args, options = undefined) => start(args, options).ended;
  /** Runs with `--json`, and adds the parsed document as `report`. */
  const json = async (args, options = undefined) => {
    const result = await run([...args, "--json"], options);
    try {
      return { ...result, report: JSON.parse(result.stdout) };
    } catch (cause) {
      throw new Error(`No JSON document:\n${result.stdout}\n${result.stderr}`, { cause });
    }
  };
  return { folder, temporary, command, write, start, run, json };
}
