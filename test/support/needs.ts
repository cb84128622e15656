import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, test } from "vitest";

export const root = fileURLToPath(new URL("../..", import.meta.url));

const sharedFolder = process.env.SHARED_DIR ?? join(root, "../shared");

/** A path in the folder of real files and vectors, which lies beside the checkout. */
export const shared = (...parts) => join(sharedFolder, ...parts);

/** The full path of a program on the PATH. */
export const which = (program) =>
  spawnSync("sh", ["-c", 'command -v "$1"', "sh", program], { encoding: "utf8" }).stdout.trim() || undefined;

export const corpus = {
  met: existsSync(shared("corpus/expected.json")),
  remedy: "SHARED_DIR=/folder/with/corpus/and/vectors npm test",
};

export const chromiumPath = process.env.CHROMIUM_PATH ?? which("chromium") ?? which("chromium-browser");
export const chromium = { met: Boolean(chromiumPath), remedy: "apt-get install chromium (or set CHROMIUM_PATH)" };

/**
 * `describe` for a suite that needs something from the machine. Each need is `{ met, remedy }`.
 * A suite with an unmet need is skipped and named with its remedy; under FAIL_ON_SKIP it fails.
 */
export function describeWith(needs, name, body) {
  const remedies = [needs].flat().flatMap((need) => (need.met ? [] : [need.remedy]));
  if (remedies.length === 0) return describe(name, body);
  const notice = `Skipped "${name}". To enable it: ${remedies.join(" && ")}`;
  if (process.env.FAIL_ON_SKIP) {
    return test(name, () => {
      throw new Error(notice);
    });
  }
  process.stderr.write(`${notice}\n`);
  return test.skip(notice, () => {});
}
