import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../support/needs.ts";

/** Azurite's blob service on a free loopback port, with one account and its data in memory. */
export async function startAzurite(moreFlags: string[] = []) {
  const [accountName, accountKey] = ["shop", randomBytes(32).toString("base64")];
  const flags =
    "--blobHost 127.0.0.1 --blobPort 0 --inMemoryPersistence --disableTelemetry --skipApiVersionCheck --silent";
  const child = spawn(
    process.execPath,
    [join(root, "node_modules/azurite/dist/src/blob/main.js"), ...flags.split(" "), ...moreFlags],
    {
      cwd: tmpdir(),
      env: { ...process.env, AZURITE_ACCOUNTS: `${accountName}:${accountKey}` },
      stdio: ["ignore", "pipe", "inherit"],
    },
  );
  const exited = once(child, "exit");
  const url = await new Promise((resolve, reject) => {
    let output = "";
    child.stdout.on("data", (chunk) => {
      output += chunk;
      const address = /listens on (http\S+)\s/.exec(output)?.[1];
      if (address) resolve(address);
    });
    exited.then(() => reject(new Error(`Azurite did not start: ${output}`)));
  });
  return {
    url,
    accountName,
    accountKey,
    async stop() {
      child.kill("SIGKILL");
      await exited;
    },
  };
}
