// Redirects while the same process makes images.
import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { fromCorpus } from "../inputs.mjs";
import { atLeast, figure, inRounds, report, under } from "../report.mjs";
import { Lacking } from "../stage.mjs";
import { wrk } from "../wrk.mjs";

const SECONDS = 5;

export async function busy(stage, rounds) {
  const heic = fromCorpus("exif-samples/iphone_13_pro_max.HEIC");
  const pdf = fromCorpus("py-pdf/google-doc-document.pdf");
  if (!heic || !pdf) throw new Lacking("needs a HEIC photo and a PDF. Set SHARED_DIR=/folder/with/corpus");
  const { settings, paths } = await stage.application();
  const result = await stage.inProcess({ ...settings, jobs: true }, async (call) => {
    const url = (await call("serve")) + paths.redirect;
    await call("prepareMedia", { jpeg: settings.photo, heic, pdf });
    await wrk(url, { seconds: 1 });
    // Without wrk, which would take a part of the cores for itself.
    const { cores } = await inRounds(rounds, async () => {
      await call("startMedia");
      await setTimeout(2000);
      return { cores: (await call("stopMedia")).cores };
    });
    const loaded = await inRounds(rounds, async () => {
      await call("startMedia");
      const { rate, p99Ms } = await wrk(url, { seconds: SECONDS });
      const { made } = await call("stopMedia");
      assert(Math.min(...Object.values(made)) > 0, `A kind of image was not made meanwhile: ${JSON.stringify(made)}`);
      return { rate, p99Ms, ...made };
    });
    return { ...loaded, cores };
  });
  const made = `${result.jpeg} JPEG, ${result.heic} HEIC and ${result.pdf} PDF images in ${SECONDS} s`;
  report("warm redirects during processing", `${figure(result.rate)} req/s beside ${made}`, [
    under(result.p99Ms, 50, " ms at the 99th percentile"),
    atLeast(result.cores, 1.5, " cores busy with images alone"),
  ]);
}
