import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

const readJson = (path) => JSON.parse(readFileSync(join(root, path), "utf8"));

/** Installs the locked packages, unless each is there in its locked version. */
export function ensureInstalled() {
  const { dependencies, devDependencies } = readJson("package.json");
  const { packages } = readJson("package-lock.json");
  const isInstalled = (name) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(join(root, manifest)) && readJson(manifest).version === packages[`node_modules/${name}`]?.version;
  };
  if (!Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled)) install();
  // The one thing that an install script would have done.
  const ffprobe = join(root, `node_modules/@ffprobe-installer/${process.platform}-${process.arch}/ffprobe`);
  if (existsSync(ffprobe)) chmodSync(ffprobe, 0o755);
}

function install() {
  console.error("Installing packages…");
  // Prisma's install script would download an engine that is not used.
  const command = "npm ci --include=dev --ignore-scripts --no-audit --no-fund";
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: ["ignore", process.stderr, process.stderr] });
  if (status !== 0) process.exit(status ?? 1);
}
