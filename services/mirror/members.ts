import { hasCode, StorageError } from "../../src/contracts/errors.ts";
import type { Service, ServiceContext } from "../../src/contracts/service.ts";

/** The primary, then the mirrors. */
export type Members = readonly [Service, ...Service[]];

function checkAcyclic(context: ServiceContext, path: readonly string[], names: readonly string[]): void {
  for (const name of names) {
    if (path.includes(name)) {
      throw new StorageError(
        "INVALID_CONFIG",
        `The mirror "${name}" contains itself: ${[...path, name].join(" → ")}. Name services that hold files.`,
      );
    }
    checkAcyclic(context, [...path, name], resolveMember(context, String(path.at(-1)), name).members ?? []);
  }
}

function resolveMember(context: ServiceContext, mirror: string, name: string): Service {
  try {
    return context.resolve(name);
  } catch (cause) {
    if (!hasCode(cause, "UNKNOWN_SERVICE")) throw cause;
    throw new StorageError("UNKNOWN_SERVICE", `The mirror "${mirror}" names "${name}". ${cause.message}`, { cause });
  }
}

export function resolveMembers(context: ServiceContext, primary: string, mirrors: readonly string[]): Members {
  checkAcyclic(context, [context.name], [primary, ...mirrors]);
  return [context.resolve(primary), ...mirrors.map((name) => context.resolve(name))];
}

/** Runs `work` on all services at once, and only when all have ended throws the first failure. */
export async function onEach(
  services: readonly Service[],
  work: (service: Service) => Promise<unknown>,
): Promise<void> {
  const results = await Promise.allSettled(services.map(async (service) => work(service)));
  for (const result of results) if (result.status === "rejected") throw result.reason;
}
