import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const script = fileURLToPath(new URL("wrk.lua", import.meta.url));
const MAX_HEADER_BYTES = 1500;

/** Where each list of paths was left, so that no run repeats the paths of the one before. */
const positions = new Map();

/**
 * Loads a server of the benchmark's own. Throws unless every answer was a success of about `bodyBytes`: reading each
 * one in Lua would slow wrk, which shares the machine.
 */
export async function wrk(url, { connections = 16, seconds = 2, bodyBytes = 0, list } = {}) {
  assert.equal(new URL(url).hostname, "127.0.0.1");
  const position = positions.get(list) ?? 0;
  const args = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout", "10s", "-s", script, url];
  const { stdout } = await promisify(execFile)("wrk", list ? [...args, "--", list, String(position)] : args, {
    timeout: (seconds + 20) * 1000,
  });
  // Waits out the requests that wrk left behind, which would take a part of the next measurement.
  await (await fetch(url, { redirect: "manual" })).arrayBuffer();
  const result = JSON.parse(stdout.trim().split("\n").at(-1));
  const { requests, failed, bytes } = result;
  positions.set(list, position + requests + connections + 1);
  assert(requests > 0 && failed === 0, `${url}: ${failed} of ${requests} requests failed.`);
  const fits = bytes >= requests * bodyBytes && bytes <= (requests + connections) * (bodyBytes + MAX_HEADER_BYTES);
  assert(fits, `${url}: ${requests} answers had ${bytes} bytes, where each should have a body of ${bodyBytes}.`);
  return { ...result, rate: requests / result.seconds };
}
