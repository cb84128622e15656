// The rows that each side times in its own process. Neither runs background jobs meanwhile.
import { execFileSync } from "node:child_process";
import { makeSmoothPhoto } from "../inputs.mjs";
import { atLeast, atMost, figure, inRounds, report } from "../report.mjs";

/** Of 52 attaches each. */
const WARMING_TURNS = 20;
const TURNS_A_ROUND = 7;

async function withProcess(stage, work) {
  return stage.inProcess((await stage.application()).settings, work);
}

/** Gives `work` a round: `ours` gives its figures, with milliseconds as `ours`, and Rails does `task` right after. */
async function againstRails(stage, task, ours, work) {
  const peer = await stage.rails();
  return withProcess(stage, (call) =>
    peer.timing((time) =>
      work(async () => {
        // What Rails and the seeding left unwritten would otherwise reach the disk during a timing.
        execFileSync("sync");
        const figures = await ours(call);
        const { medianMs, queries } = await time(task);
        return { ...figures, rails: medianMs, railsQueries: queries, times: medianMs / figures.ours };
      }),
    ),
  );
}

const withSlowdown = (figures) => ({ ...figures, slowdown: figures.ours / figures.limit });

export const callRows = {
  async urls(stage, rounds) {
    const { ours, rails, times } = await againstRails(
      stage,
      "urls",
      (call) => call("variantUrls"),
      (round) => inRounds(rounds, round),
    );
    report("1,000 variant URLs", `${figure(ours)} ms, Rails ${figure(rails)}`, [atLeast(times, 20, "× Rails")]);
  },

  async attach(stage, rounds) {
    // A virtual machine's speed changes within seconds, so the sides take many short turns.
    const ours = async (call) => ({ ...(await call("attach")), ...(await call("attachFloor")) });
    const { young, ...result } = await againstRails(stage, "attach", ours, async (round) => ({
      young: await inRounds(WARMING_TURNS, round),
      ...(await inRounds(rounds * TURNS_A_ROUND, round)),
    }));
    const rails = `Rails ${figure(result.rails)} with ${result.railsQueries}, syncing neither file nor commit`;
    const floor = `a synced file alone ${figure(result.file)}, two inserts alone ${figure(result.inserts)}`;
    const warming = `${figure(young.ours)} ms (${figure(young.times)}× Rails) in a process's first thousand`;
    report(
      "attach 100 KB, synced to disk",
      `${figure(result.ours)} ms with ${result.queries} queries, ${rails}; ${floor}; ${warming}`,
      [atLeast(result.times, 1.5, "× Rails")],
    );
    const { create, replace } = await withProcess(stage, (call) => inRounds(rounds, () => call("otherAttaches")));
    report("the same in a transaction", `${figure(create)} ms with a new record, ${figure(replace)} to replace a file`);
  },

  async variant(stage, rounds) {
    const smoothPhoto = await makeSmoothPhoto(stage.folder);
    const ours = async (call) => {
      const smooth = withSlowdown(await call("firstVariant", smoothPhoto));
      return {
        ...withSlowdown(await call("firstVariant")),
        smoothLimit: smooth.limit,
        smoothSlowdown: smooth.slowdown,
      };
    };
    const result = await againstRails(stage, "variant", ours, (round) => inRounds(rounds, round));
    const smooth = `of a smooth image, ${figure(result.smoothSlowdown)}× sharp's ${figure(result.smoothLimit)}`;
    report(
      "first 300 px variant of a 12-megapixel JPEG",
      `${figure(result.ours)} ms, Rails ${figure(result.rails)}, sharp alone ${figure(result.limit)}; ${smooth}`,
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
