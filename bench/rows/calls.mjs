// The rows that each side times in its own process. Neither runs background jobs meanwhile.
import { atLeast, atMost, figure, inRounds, report } from "../report.mjs";

async function withProcess(stage, work) {
  return stage.inProcess((await stage.application()).settings, work);
}

/** `ours` gives its figures, with milliseconds as `ours`. Rails does `task` right after. */
async function againstRails(stage, rounds, task, ours) {
  const peer = await stage.rails();
  return withProcess(stage, (call) =>
    inRounds(rounds, async () => {
      const figures = await ours(call);
      const { medianMs, queries } = await peer.time(task);
      return { ...figures, rails: medianMs, railsQueries: queries, times: medianMs / figures.ours };
    }),
  );
}

const withSlowdown = (figures) => ({ ...figures, slowdown: figures.ours / figures.limit });

export const callRows = {
  async urls(stage, rounds) {
    const { ours, rails, times } = await againstRails(stage, rounds, "urls", (call) => call("variantUrls"));
    report("1,000 variant URLs", `${figure(ours)} ms, Rails ${figure(rails)}`, [atLeast(times, 20, "× Rails")]);
  },

  async attach(stage, rounds) {
    const result = await againstRails(stage, rounds, "attach", async (call) => ({
      ...(await call("attach")),
      ...(await call("attachFloor")),
    }));
    const rails = `Rails ${figure(result.rails)} with ${result.railsQueries}, syncing neither file nor commit`;
    const floor = `a synced file alone ${figure(result.file)}, a Prisma transaction alone ${figure(result.transaction)}`;
    report(
      "attach 100 KB, synced to disk",
      `${figure(result.ours)} ms with ${result.queries} queries, ${rails}; ${floor}`,
      [atLeast(result.times, 1.5, "× Rails")],
    );
  },

  async variant(stage, rounds) {
    const result = await againstRails(stage, rounds, "variant", (call) => call("firstVariant").then(withSlowdown));
    report(
      "first 300 px variant of a 12-megapixel JPEG",
      `${figure(result.ours)} ms, Rails ${figure(result.rails)}, sharp alone ${figure(result.limit)}`,
      [atLeast(result.times, 4, "× Rails"), atMost(result.slowdown, 1.25, "× sharp's time")],
    );
  },

  async "find-many"(stage, rounds) {
    const { ours, limit, slowdown } = await withProcess(stage, (call) =>
      inRounds(rounds, () => call("findMany").then(withSlowdown)),
    );
    report("findMany of 100 rows", `${figure(ours)} ms, without the extension ${figure(limit)}`, [
      atMost(slowdown, 1.1, "× its time"),
    ]);
  },
};
