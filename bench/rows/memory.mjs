// The rows about memory. Every round has a new process.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { get } from "node:http";
import { setTimeout } from "node:timers/promises";
import { MB } from "../application/measure.mjs";
import { atLeast, figure, inRounds, report, under } from "../report.mjs";

const TOKENS = 10_000_000;

const speed = (ms) => `${figure(1024 / (ms / 1000))} MB/s`;

function inWarmProcess(stage, settings, work) {
  return stage.inProcess(settings, async (call) => {
    await call("warmUp");
    return work(call);
  });
}

/** Takes nothing for two seconds, and then pauses after every few megabytes. */
async function readSlowly(url) {
  const [response] = await once(get(url), "response");
  assert.equal(response.statusCode, 200);
  await setTimeout(2000);
  const hash = createHash("md5");
  let unpaused = 0;
  for await (const chunk of response) {
    hash.update(chunk);
    unpaused += chunk.length;
    if (unpaused < 4 * MB) continue;
    unpaused = 0;
    await setTimeout(10);
  }
  return hash.digest("base64");
}

async function roundTrip(stage, rounds, kind, service) {
  const [settings, large] = [await stage.settings(kind), await stage.large()];
  const { ms, backMs, megabytes } = await inRounds(rounds, () =>
    inWarmProcess(stage, settings, (call) => call("store", large, true)),
  );
  report(`1 GB up and back on ${service}`, `${speed(ms)} up, ${speed(backMs)} back`, [
    under(megabytes, 150, " MB added"),
  ]);
}

export const memoryRows = {
  async store(stage, rounds) {
    const [settings, large] = [await stage.settings("sqlite"), await stage.large()];
    const { ms, limit, percent, megabytes } = await inRounds(rounds, () =>
      inWarmProcess(stage, settings, async (call) => {
        // On a virtual machine the first gigabyte can take twice as long, whichever side writes it: it is not timed.
        const { megabytes } = await call("store", large);
        const before = await call("store", large);
        const limit = ((await call("storeBare", large)) + (await call("storeBare", large))) / 2;
        const ms = (before.ms + (await call("store", large)).ms) / 2;
        return { ms, megabytes, limit, percent: (100 * limit) / ms };
      }),
    );
    report("store 1 GB on Disk", `${speed(ms)}, limit ${speed(limit)}`, [
      atLeast(percent, 80, "% of the limit"),
      under(megabytes, 100, " MB added"),
    ]);
  },

  async "slow-reader"(stage, rounds) {
    const [settings, large] = [await stage.settings("sqlite"), await stage.large()];
    const path = await stage.inProcess(settings, (call) => call("proxyUrlOf", large));
    const { megabytes } = await inRounds(rounds, () =>
      inWarmProcess(stage, settings, async (call) => {
        const origin = await call("serve");
        await call("startWatching");
        assert.equal(await readSlowly(origin + path), large.checksum);
        return { megabytes: await call("stopWatching") };
      }),
    );
    report("proxy 1 GB to a slow reader", "every byte arrived", [under(megabytes, 50, " MB added")]);
  },

  async tokens(stage) {
    const { settings, lists } = await stage.application();
    const { redirect } = await lists();
    const { rss, heap } = await stage.inProcess(settings, (call) => call("flood", TOKENS, redirect));
    report("ten million different or invalid tokens", "growth from the first quarter to the end", [
      under(heap, 5, " MB of heap"),
      under(rss, 30, " MB resident"),
    ]);
  },

  "round-trip": (stage, rounds) => roundTrip(stage, rounds, "sqlite", "Disk"),
};

export const s3MemoryRows = { "round-trip-s3": (stage, rounds) => roundTrip(stage, rounds, "s3", "S3") };
