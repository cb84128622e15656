import { StorageError } from "../contracts/errors.ts";

/** Links of the system that the files were imported from. */
export interface LegacyConfig {
  rails?:
    | {
        /** The Rails application's `secret_key_base`, or a list of all it has had. Without one, no route is added. */
        secretKeyBase: string | readonly (string | undefined)[] | undefined;
        /** Its `config.active_storage.routes_prefix`. `/rails/active_storage` by default. */
        routesPrefix?: string | undefined;
      }
    | undefined;
}

export interface RailsSettings {
  secretKeyBases: string[];
  routesPrefix: string;
}

/** `undefined` where no secret is set. An empty one would let anyone sign. */
export function railsSettingsOf(legacy: LegacyConfig | undefined): RailsSettings | undefined {
  const given = [legacy?.rails?.secretKeyBase].flat().filter(Boolean);
  const secretKeyBases = given.filter((secret) => typeof secret === "string");
  if (secretKeyBases.length < given.length) {
    throw new StorageError("INVALID_CONFIG", "legacy.rails.secretKeyBase must be text, or a list of texts.");
  }
  const routesPrefix = `/${legacy?.rails?.routesPrefix ?? "rails/active_storage"}/`.replace(/\/+/g, "/").slice(0, -1);
  return secretKeyBases.length > 0 ? { secretKeyBases, routesPrefix } : undefined;
}
