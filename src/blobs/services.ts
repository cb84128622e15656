import { StorageError } from "../contracts/errors.ts";
import type { Service } from "../contracts/service.ts";

const REQUIRED_METHODS = ["put", "get", "delete", "stat", "list"] as const;

/** The configured services, by name. */
export class Services {
  readonly defaultName: string;
  readonly #services: Map<string, Service>;

  constructor(services: Record<string, Service>, defaultName: string) {
    this.#services = new Map(Object.entries(services));
    this.defaultName = defaultName;
    for (const [name, service] of this.#services) {
      const lacking = REQUIRED_METHODS.filter((method) => typeof service?.[method] !== "function");
      if (lacking.length > 0) {
        throw new StorageError(
          "INVALID_CONFIG",
          `services.${name} is no service: it lacks ${lacking.join(", ")}. Give one such as disk({ root: "storage" }).`,
        );
      }
    }
    for (const [name, service] of this.#services) service.bind?.({ name, resolve: (other) => this.get(other) });
    this.get(defaultName);
  }

  get names(): string[] {
    return [...this.#services.keys()];
  }

  get(name: string): Service {
    const service = this.#services.get(name);
    if (service) return service;
    throw new StorageError(
      "UNKNOWN_SERVICE",
      `There is no service named "${name}". Add it to services in the configuration, or use one of: ${this.names.join(", ")}.`,
    );
  }

  /** The service that is written to: of a mirror, its primary. */
  primary(name: string): Service {
    const service = this.get(name);
    const first = service.members?.[0];
    return first === undefined ? service : this.primary(first);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#services.values()].map((service) => service.close?.()));
  }
}
