import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import sharp from "sharp";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { root } from "../support/needs.ts";
import { packedPackage, run } from "../support/package.ts";
import { prismaGenerate } from "../support/schema.ts";

const INSTALL = ["install", "--prefer-offline", "--no-audit", "--no-fund"];
const versioned = (name) =>
  `${name}@${JSON.parse(readFileSync(join(root, "node_modules", name, "package.json"), "utf8")).version}`;

const scratch = mkdtempSync(join(tmpdir(), "attached-install-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

describe("a new application with the packed package", () => {
  const cwd = join(scratch, "app");
  const node = (...args) => run(process.execPath, args, { cwd });
  const tsc = (...args) =>
    node("node_modules/typescript/bin/tsc", ...args).then(
      ({ stdout }) => stdout,
      ({ stdout, message }) => stdout || message,
    );

  beforeAll(async () => {
    cpSync(join(import.meta.dirname, "app"), cwd, { recursive: true });
    writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
    const others = ["@prisma/client", "@prisma/adapter-libsql", "typescript", "@types/node"].map(versioned);
    await run("npm", [...INSTALL, "--ignore-scripts", await packedPackage(), ...others], { cwd });
    await run("npx", ["--no", "prisma-attached", "init"], { cwd });
    await prismaGenerate("prisma/schema.prisma", cwd);
  }, 300_000);

  test("compiles right uses and no wrong one, attaches and serves a file, and exits by itself", async () => {
    expect(await tsc()).toBe("");
    const photo = join(scratch, "photo.jpg");
    await sharp({ create: { width: 640, height: 480, channels: 3, background: "teal" } }).toFile(photo);
    const { stdout, stderr } = await node("out/src/main.js", photo);
    expect(JSON.parse(stdout)).toMatchObject([
      { type: "image/jpeg", size: statSync(photo).size },
      { type: "image/webp" },
    ]);
    expect(stderr).toBe("");
    expect(
      readdirSync(join(cwd, "storage"), { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile()),
    ).toEqual([]);
  });

  test("does the same with legacy decorators, and every entry point's types stand without the optional peers", async () => {
    const entries = [
      "services/s3",
      "services/gcs",
      "services/azure",
      "services/swift",
      "services/gridfs",
      "queues/bullmq",
      "analyzers",
      "previewers",
    ];
    writeFileSync(join(cwd, "src/entries.ts"), entries.map((entry) => `import "prisma-attached/${entry}";`).join("\n"));
    expect(
      await tsc("--noEmit", "--experimentalDecorators", "--emitDecoratorMetadata", "--skipLibCheck", "false"),
    ).toBe("");
  });

  test("has no cloud SDK, and is told the line that installs one only when it is used", async () => {
    for (const name of ["@aws-sdk", "@azure", "@google-cloud", "bullmq", "ioredis", "mongodb"]) {
      expect([name, existsSync(join(cwd, "node_modules", name))]).toEqual([name, false]);
    }
    const script = `
      const { s3 } = await import("prisma-attached/services/s3");
      const { bullmq } = await import("prisma-attached/queues/bullmq");
      bullmq({ connection: undefined });
      const service = s3({ bucket: "b", region: "r", endpoint: "http://127.0.0.1:1", credentials: { accessKeyId: "a", secretAccessKey: "b" } });
      await service.stat("key").catch((error) => console.log(error.code, error.message));`;
    expect((await node("--input-type=module", "-e", script)).stdout).toMatch(
      /^MISSING_DEPENDENCY .*npm install @aws-sdk\/client-s3/,
    );
  });

  test("loads no media library on import, and can be required", async () => {
    const hook = "export function load(url, context, next) { process._rawDebug(url); return next(url, context); }";
    const script = `
      require("node:module").register("data:text/javascript," + encodeURIComponent(${JSON.stringify(hook)}));
      import("prisma-attached").then(() => console.error(Object.keys(require.cache).join("\\n")));`;
    const { stderr: loaded } = await node("--input-type=commonjs", "-e", script);
    expect(loaded).toContain("prisma-attached/dist/src/index.js");
    expect(loaded).not.toMatch(/node_modules\/(sharp|@img|pdfjs-dist|@napi-rs|fluent-ffmpeg|heic-decode|libheif-js)\//);
    expect((await node("--input-type=commonjs", "-p", 'typeof require("prisma-attached").attached')).stdout).toBe(
      "function\n",
    );
  });
});

test("the package installs from a git URL", { timeout: 400_000 }, async () => {
  // The working tree, not the last commit, so that a change is tried before it is committed.
  const repository = join(scratch, "repository");
  const { stdout: tracked } = await run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: root,
  });
  for (const path of tracked.split("\0"))
    if (path && existsSync(join(root, path))) cpSync(join(root, path), join(repository, path));
  // npm installs every devDependency before it builds. Without those that only tests need, it takes a minute less.
  const manifest = JSON.parse(readFileSync(join(repository, "package.json"), "utf8"));
  const forBuilding = Object.entries(manifest.devDependencies).filter(([name]) =>
    /^(typescript|hash-wasm|@noble|@types)/.test(name),
  );
  writeFileSync(
    join(repository, "package.json"),
    JSON.stringify({ ...manifest, devDependencies: Object.fromEntries(forBuilding), peerDependencies: {} }),
  );
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  for (const args of [["init"], ["add", "."], ["commit", "-m", "Test"]])
    await run("git", [...identity, ...args], { cwd: repository });

  const cwd = mkdtempSync(join(scratch, "from-git-"));
  writeFileSync(join(cwd, "package.json"), "{}");
  await run("npm", [...INSTALL, "--omit=peer", `git+${pathToFileURL(repository)}`], { cwd });
  const { stdout } = await run(process.execPath, ["-p", 'typeof require("prisma-attached").attached'], { cwd });
  expect(stdout).toBe("function\n");
  expect((await run("npx", ["--no", "--", "prisma-attached", "--help"], { cwd })).stdout).toContain("init");
});
