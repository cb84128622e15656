import type { Services } from "../blobs/services.ts";
import { hasCode } from "../contracts/errors.ts";
import type { Service } from "../contracts/service.ts";

const FAILURES_IN_A_ROW = 20;

/** The services that hold files themselves. A mirror's members are among them. */
export function plainServices(services: Services): [string, Service][] {
  return services.names.flatMap((name) => (services.get(name).members ? [] : [[name, services.get(name)]]));
}

/** The plain services that hold the files of `name`, first the one that is written to. */
export function holdersOf(services: Services, name: string): [string, ...string[]] {
  const members = services.get(name).members?.flatMap((member) => holdersOf(services, member));
  return [...new Set(members ?? [name])] as [string, ...string[]];
}

/** Gives up on a service that is down, so that a million files do not each wait for their timeout. */
export class Outages {
  readonly #streaks = new Map<string, { count: number; error: unknown }>();

  async unlessDown<T>(name: string, work: () => Promise<T>): Promise<T> {
    const streak = this.#streaks.get(name);
    if (streak && streak.count >= FAILURES_IN_A_ROW) throw streak.error;
    try {
      const result = await work();
      this.#streaks.delete(name);
      return result;
    } catch (error) {
      if (hasCode(error, "SERVICE_UNAVAILABLE", "SERVICE_FULL")) {
        this.#streaks.set(name, { count: (this.#streaks.get(name)?.count ?? 0) + 1, error });
      }
      throw error;
    }
  }
}
