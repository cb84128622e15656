import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PrismaLibSql } from "@prisma/adapter-libsql";
import { expect, vi } from "vitest";
import { root } from "../support/needs.ts";
import { packedPackage, run } from "../support/package.ts";
import { prismaGenerate } from "../support/schema.ts";

const EXAMPLES = ["express", "fastify", "hono", "nestjs", "nextjs"];

// Vitest's own NODE_ENV would reach the applications.
const { NODE_ENV: _, ...inherited } = process.env;
const environment = {
  ...inherited,
  NO_COLOR: "1",
  NEXT_TELEMETRY_DISABLED: "1",
  STORAGE_SECRET: "a secret for the examples, which is long enough",
};

/** A folder outside the checkout with one install of all that the examples depend on, but for Prisma's large CLI. */
export async function installExamples() {
  const cwd = mkdtempSync(join(tmpdir(), "attached-examples-"));
  const manifests = EXAMPLES.map((name) =>
    JSON.parse(readFileSync(join(root, "examples", name, "package.json"), "utf8")),
  );
  const { prisma: _, ...dependencies } = Object.assign(
    {},
    ...manifests.flatMap((manifest) => [manifest.dependencies, manifest.devDependencies]),
    { "prisma-attached": `file:${await packedPackage()}` },
  );
  writeFileSync(join(cwd, "package.json"), JSON.stringify({ private: true, dependencies }));
  await run("npm", ["install", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"], { cwd });
  return cwd;
}

/** A copy of an example in the workspace, as `npm run setup` leaves it. The tables come from SQL: that needs no engine. */
export async function setUpExample(workspace, name, folder = name) {
  const cwd = join(workspace, folder);
  const source = join(root, "examples", name);
  // Not what a run in the checkout has left, nor the file that imports Prisma's CLI.
  const listing = ["ls-files", "--cached", "--others", "--exclude-standard", ":!prisma.config.ts"];
  const { stdout: paths } = await run("git", listing, { cwd: source });
  for (const path of paths.trim().split("\n")) cpSync(join(source, path), join(cwd, path));
  const installed = join(workspace, "node_modules/prisma-attached");
  await run(process.execPath, [join(installed, "dist/src/cli/main.js"), "init"], { cwd });
  const generate = () => prismaGenerate("prisma/schema.prisma", cwd);
  await generate();
  const database = await new PrismaLibSql({ url: `file:${join(cwd, "app.db")}` }).connect();
  await database.executeScript(`${readFileSync(join(installed, "prisma/sql/sqlite.sql"), "utf8")}
    CREATE TABLE User (id INTEGER PRIMARY KEY, name TEXT NOT NULL);`);
  await database.dispose();

  const storage = join(cwd, "storage");
  return {
    cwd,
    generate,
    /** Runs a command to its end, and gives all that it printed. */
    async exec([command, ...args], env = {}) {
      const { stdout, stderr } = await run(command, args, { cwd, env: { ...environment, ...env } }).catch((error) => {
        throw new Error(`${error.message}\n${error.stdout}`);
      });
      return stdout + stderr;
    },
    serve: (command, env = {}) => serve(command, cwd, env),
    fileCount: () =>
      existsSync(storage)
        ? readdirSync(storage, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile()).length
        : 0,
  };
}

async function freePort() {
  const server = createServer().listen(0, "localhost");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

async function serve([command, ...args], cwd, env) {
  const PORT = await freePort();
  // A group of its own, since npm and the frameworks start further processes.
  const child = spawn(command, args, { cwd, env: { ...environment, ...env, PORT }, detached: true });
  const closed = once(child, "close");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  const stop = async () => {
    if (child.exitCode === null) process.kill(-child.pid, "SIGKILL");
    await closed;
  };
  const origin = `http://localhost:${PORT}`;
  const get = (url, init = undefined) => fetch(new URL(url, origin), init);
  try {
    await vi.waitFor(() => child.exitCode ?? get("/").then((answer) => answer.arrayBuffer()), {
      timeout: 180_000,
      interval: 200,
    });
    expect(child.exitCode).toBe(null);
  } catch (cause) {
    await stop();
    throw new Error(`The application did not start:\n${output}`, { cause });
  }
  return { origin, get, stop, output: () => output };
}
