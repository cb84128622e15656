import { randomBytes } from "node:crypto";
import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { messageOf, StorageError } from "../contracts/errors.ts";
import type { StorageOptions } from "./config.ts";

export const MIN_SECRET_LENGTH = 32;

const REMEDY = "Set secret in the storage configuration, to the output of: openssl rand -hex 32";

/** The secrets to use, the signing one first. */
export function secretsOf(secret: StorageOptions["secret"], production: boolean): string[] {
  const secrets = [secret].flat().filter((one): one is string => typeof one === "string" && one !== "");
  if (!production) return secrets.length > 0 ? secrets : [developmentSecret()];
  if (secrets.length === 0) throw new StorageError("INVALID_CONFIG", `Production needs a secret. ${REMEDY}`);
  if (secrets.some((one) => one.length < MIN_SECRET_LENGTH)) {
    throw new StorageError(
      "INVALID_CONFIG",
      `A secret is too short: production needs ${MIN_SECRET_LENGTH} characters or more. ${REMEDY}`,
    );
  }
  return secrets;
}

/** Made once and kept in the working folder, in a place that git ignores, so that URLs outlive a restart. */
function developmentSecret(): string {
  const folder = resolve(".prisma-attached");
  const path = join(folder, "secret");
  try {
    return readFileSync(path, "utf8");
  } catch {
    const draft = `${path}-${randomBytes(8).toString("hex")}`;
    try {
      mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, ".gitignore"), "*\n");
      writeFileSync(draft, randomBytes(32).toString("hex"), { mode: 0o600 });
      // Of processes that start together, the first link wins, and none sees half a file.
      linkSync(draft, path);
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code !== "EEXIST") {
        throw new StorageError(
          "INVALID_CONFIG",
          `There is no secret, and none can be kept in ${folder}: ${messageOf(cause)}. ${REMEDY}`,
          { cause },
        );
      }
    }
    rmSync(draft, { force: true });
    return readFileSync(path, "utf8");
  }
}
