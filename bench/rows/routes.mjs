// The rows that wrk measures.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import sharp from "sharp";
import { AVATAR_BYTES } from "../inputs.mjs";
import { atLeast, atMost, figure, inRounds, report } from "../report.mjs";
import { wrk } from "../wrk.mjs";

const ROUTES = {
  redirect: { title: "redirect, warm", path: "redirect", rails: 30, limit: 50, queries: 0 },
  "variant-redirect": { title: "variant redirect, warm", path: "variantRedirect", rails: 50, limit: 50, queries: 0 },
  "cold-redirect": { title: "redirect, cold", path: "redirect", cold: true, rails: 5, queries: 1 },
  "cold-variant-redirect": {
    title: "variant redirect, cold",
    path: "variantRedirect",
    cold: true,
    rails: 5,
    queries: 1,
  },
  proxy: { title: "proxy 100 KB", path: "proxy", rails: 10, limit: 30, queries: 0 },
  list: { title: "list of 100 thumbnail URLs", path: "list", rails: 5, queries: 3 },
};

/** Asks once, follows the redirect and looks at what comes back. Gives the size of the first answer's body. */
async function checkAnswer(stage, { origin, paths }, path) {
  const url = origin + paths[path];
  const first = await fetch(url, { redirect: "manual" });
  assert.equal(first.status, /redirect/i.test(path) ? 302 : 200, url);
  const body = Buffer.from(await (await fetch(url)).arrayBuffer());
  if (path === "list") {
    const urls = new Set(JSON.parse(body).map((user) => user.avatar));
    assert.equal([...urls].filter((one) => one.includes("/representations/")).length, 100, url);
  } else if (path === "variantRedirect") {
    const { width, height } = await sharp(body).metadata();
    assert.equal(Math.max(width, height), 300, url);
  } else assert(body.equals(readFileSync(await stage.avatar())), `${url} gave other bytes than the avatar's.`);
  return (await first.arrayBuffer()).byteLength;
}

/** Checks and warms a server. The result loads it, and gives its requests a second. */
async function prepare(stage, server, { path }, list) {
  const url = server.origin + server.paths[path];
  const options = { bodyBytes: await checkAnswer(stage, server, path), list };
  await wrk(url, { ...options, seconds: 1 });
  return (more) => wrk(url, { ...options, ...more });
}

/** The same for this library, with its queries a request. */
async function prepareOurs(stage, application, route) {
  const load = await prepare(
    stage,
    application,
    route,
    route.cold ? (await application.lists())[route.path] : undefined,
  );
  return async (more) => {
    const before = await application.call("queries");
    const { rate, requests } = await load(more);
    // wrk does not count its last requests. They, and a cached row that expires, are lost in the rounding.
    const queries = Math.round((((await application.call("queries")) - before) / (requests + 1)) * 10) / 10;
    const answeredWarm = route.cold && more?.connections === 1 && queries < 1;
    assert(!answeredWarm, "The cache answered for blobs that should have been new to it.");
    return { rate, queries };
  };
}

async function prepareLimit(stage, { settings, origin, paths }, { path }) {
  const location = (await fetch(origin + paths.redirect, { redirect: "manual" })).headers.get("location");
  const { call, stop } = await stage.start(settings);
  const url = `${await call("serveConstants", location)}/${path}`;
  const load = (more) => wrk(url, { bodyBytes: path === "proxy" ? AVATAR_BYTES : 0, ...more });
  await load({ seconds: 1 });
  return { load, stop };
}

async function compare(stage, rounds, route) {
  const application = await stage.application();
  const loadRails = await prepare(stage, await stage.rails(), route);
  const loadOurs = await prepareOurs(stage, application, route);
  const constant = route.limit && (await prepareLimit(stage, application, route));
  // A virtual machine's speed changes within seconds, so this library and the limit take short turns.
  const turn = async () => {
    const limit = constant ? (await constant.load({ seconds: 1 })).rate : 0;
    const { rate } = await loadOurs({ seconds: 1 });
    return { rate, limit, percent: (100 * rate) / limit };
  };
  const result = await inRounds(rounds, async () => {
    const { rate, limit, percent } = await inRounds(constant ? 5 : 3, turn);
    // Requests that arrive together share queries and reads. One connection shows what is left without that.
    const alone = await loadOurs({ connections: 1, seconds: 1 });
    const rails = Math.max((await loadRails({ connections: 1 })).rate, (await loadRails()).rate);
    return {
      rate,
      alone: alone.rate,
      queries: alone.queries,
      rails,
      limit,
      times: rate / rails,
      percent,
    };
  }).finally(constant?.stop);
  const limit = constant ? `, limit ${figure(result.limit)}` : "";
  report(
    route.title,
    `${figure(result.rate)} req/s (${figure(result.alone)} on one connection), Rails ${figure(result.rails)}${limit}`,
    [
      atLeast(result.times, route.rails, "× Rails"),
      ...(constant ? [atLeast(result.percent, route.limit, "% of the limit")] : []),
      atMost(result.queries, route.queries, " queries a request"),
    ],
  );
}

/** The same routes elsewhere, without targets. */
async function survey(stage, rounds, where, application, routes = Object.values(ROUTES)) {
  for (const route of routes) {
    const load = await prepareOurs(stage, application, route);
    const { rate } = await inRounds(rounds, () => load({ seconds: 1 }));
    report(`${route.title}, ${where}`, `${figure(rate)} req/s`);
  }
}

export const routeRows = Object.fromEntries(
  Object.entries(ROUTES).map(([name, route]) => [name, (stage, rounds) => compare(stage, rounds, route)]),
);

export const surveyRows = {
  async fetch(stage, rounds) {
    const application = await stage.application();
    const routes = Object.values(ROUTES).filter(({ path }) => path !== "list");
    const origin = await application.call("serveFetch");
    await survey(stage, rounds, "through storage.fetch", { ...application, origin }, routes);
  },
  postgresql: async (stage, rounds) => survey(stage, rounds, "on PostgreSQL", await stage.application("postgresql")),
  s3: async (stage, rounds) => survey(stage, rounds, "on S3", await stage.application("s3")),
};
