import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { disk } from "../../services/disk/index.ts";
import { mirror } from "../../services/mirror/index.ts";
import type { StorageConfig, StorageOptions } from "../config/config.ts";
import { forEnvironment } from "../config/settings.ts";
import type { Service } from "../contracts/service.ts";
import { inline } from "../jobs/queues/inline.ts";
import { scratchFolder } from "./scratch-folder.ts";

const SECRET = "prisma-attached signs with this in tests only";

/**
 * The application's configuration, made fit for tests: each service of every environment is a throw-away folder of
 * this worker, jobs run inline, and the secret is a fixed one. `overrides` are merged as an environment is.
 */
export function testStorage(config: StorageConfig = {}, overrides: StorageOptions = {}): StorageConfig {
  const current = forEnvironment(config);
  const others = Object.values(config.environments ?? {});
  const configured: Record<string, Service> = Object.assign({}, ...others.map((one) => one.services), current.services);
  const names = Object.keys({ ...current.services, ...configured });
  const service = current.service ?? names[0] ?? "test";
  const standIns = [...new Set([service, ...names])].map((name) => [name, standIn(name, configured[name])]);
  const options = { ...current, service, services: Object.fromEntries(standIns), secret: SECRET, queue: inline() };
  return forEnvironment({ ...options, environments: { [process.env.NODE_ENV || "development"]: overrides } });
}

/** Deletes every file of this worker's throw-away storage. Call it where the tests empty their tables. */
export async function clearTestStorage(): Promise<void> {
  const folder = scratchFolder();
  for (const name of await readdir(folder)) await rm(join(folder, name), { recursive: true, force: true });
}

/** A mirror stays one, over the stand-ins of its members. */
function standIn(name: string, service: Service | undefined): Service {
  const [primary, ...mirrors] = service?.members ?? [];
  if (primary !== undefined) return mirror({ primary, mirrors });
  const root = join(scratchFolder(), `service-${encodeURIComponent(name)}`);
  return disk({ root, permissions: service?.permissions });
}
