import { statSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import type { Jiti } from "jiti";
import type { StorageConfig } from "../config/config.ts";
import { forEnvironment } from "../config/settings.ts";
import { messageOf, StorageError } from "../contracts/errors.ts";
import type { Core } from "../core.ts";
import { INTERNALS, type Internals, type Storage } from "../storage.ts";
import { createImporter } from "./transpile.ts";

const CONFIG_NAMES = ["ts", "mts", "js", "mjs"].map((extension) => `storage.config.${extension}`);

/** The user's application, as a command sees it. */
export interface Application {
  core: Core;
  storage: Storage;
  /** The `client` module's export. */
  prisma: unknown;
  /** The configuration's default export, before its environment is merged. */
  config: StorageConfig;
  /** Lets running jobs end, and disconnects. */
  close(): Promise<void>;
}

interface Client {
  $storage?: Storage & { [INTERNALS]?: Internals };
  $disconnect(): Promise<void>;
}

/** Loads `.env`, the configuration and its `client` module. */
export async function loadApplication(configFlag: string | undefined): Promise<Application> {
  const path = findConfig(configFlag);
  // A variable that is set already wins.
  for (const file of new Set([resolve(".env"), join(dirname(path), ".env")])) {
    if (isFile(file)) process.loadEnvFile(file);
  }
  const importer = createImporter(path);
  const config = (await load(importer, path)).default as StorageConfig | undefined;
  if (typeof config !== "object" || config === null || !(config.services || config.environments || config.client)) {
    throw invalid(`${shown(path)} exports no configuration. End it with: export default defineStorage({ … })`);
  }

  const clientPath = findClient(importer, path, forEnvironment(config).client);
  const prisma = (await (await load(importer, clientPath)).prisma) as Client | undefined;
  const storage = prisma?.$storage;
  const core = storage?.[INTERNALS]?.core;
  if (!prisma || !storage || !core) {
    const problem = prisma ? "exports a `prisma` without attachments" : "has no export named `prisma`";
    throw invalid(
      `${shown(clientPath)} ${problem}. Write: export const prisma = new PrismaClient({ adapter }).$extends(attached(config, { … }))`,
    );
  }
  return { core, storage, prisma, config, close: () => prisma.$disconnect() };
}

function findConfig(given: string | undefined): string {
  const path = (given === undefined ? CONFIG_NAMES : [given]).map((name) => resolve(name)).find(isFile);
  if (path) return path;
  throw invalid(
    given === undefined
      ? `There is no storage.config.ts in ${process.cwd()}. Name the file with --config, or run: npx prisma-attached init`
      : `There is no file ${resolve(given)}. Give --config the path of the storage configuration.`,
  );
}

function findClient(importer: Jiti, configPath: string, client: unknown): string {
  if (typeof client !== "string" || client === "") {
    throw invalid(
      `${shown(configPath)} does not say where the Prisma client is. Add client: "./src/db.ts", the module that exports \`prisma\`.`,
    );
  }
  const beside = resolve(dirname(configPath), client);
  for (const candidate of [beside, client]) {
    try {
      return importer.resolve(candidate);
    } catch {
      // The second candidate is a package, or a path of tsconfig.json.
    }
  }
  throw invalid(
    `The client module "${client}" was not found at ${beside}. Correct client in ${shown(configPath)}: it is relative to that file.`,
  );
}

async function load(importer: Jiti, path: string): Promise<Record<string, unknown>> {
  try {
    return await importer.import<Record<string, unknown>>(path);
  } catch (cause) {
    if (cause instanceof StorageError) throw cause;
    const message = messageOf(cause).trim();
    const advice = /Cannot find module .*(generated|\.prisma)/.test(message) ? "\nRun: npx prisma generate" : "";
    throw new StorageError("INVALID_CONFIG", `Loading ${shown(path)} failed: ${message}${advice}`, { cause });
  }
}

function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
}

function shown(path: string): string {
  return relative(process.cwd(), path);
}

function invalid(message: string): StorageError {
  return new StorageError("INVALID_CONFIG", message);
}
