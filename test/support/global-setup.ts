import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { runStatements, SERVERS } from "./databases.ts";
import { generateClient, PROVIDERS } from "./schema.ts";

function listens(address, defaultPort) {
  const { hostname, port } = new URL(address);
  return new Promise((resolve) => {
    const socket = connect({ host: hostname, port: Number(port || defaultPort), timeout: 3000 });
    const end = (answer) => () => resolve(socket.destroy() && answer);
    socket.on("connect", end(true)).on("error", end(false)).on("timeout", end(false));
  });
}

/** A server that listens but refuses the default user is skipped too, with the line that names another. */
async function admits(provider, defaultPort) {
  const url = SERVERS[provider];
  if (!(await listens(url, defaultPort))) return false;
  return runStatements({ provider, url }, ["SELECT 1"]).then(
    () => true,
    () => false,
  );
}

export default async function setup(project) {
  await Promise.all(PROVIDERS.map(generateClient));
  const redisUrl = process.env.REDIS_URL ?? "redis://127.0.0.1:6379";
  project.provide("servers", {
    postgresql: await admits("postgresql", 5432),
    mysql: await admits("mysql", 3306),
    redisUrl: (await listens(redisUrl, 6379)) ? redisUrl : undefined,
  });
  const scratch = join(project.config.root, "tmp");
  mkdirSync(scratch, { recursive: true });
  const runFolder = mkdtempSync(join(scratch, "run-"));
  project.provide("runFolder", runFolder);
  return () => rmSync(runFolder, { recursive: true, force: true });
}
