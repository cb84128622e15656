import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import sharp from "sharp";
import { afterAll, describe, expect, test, vi } from "vitest";
import { describeWith } from "../support/needs.ts";
import { clip, ffmpeg, installers } from "./clips.ts";
import { bmp, ico, pdf, pngClaiming } from "./handmade.ts";
import { useMedia } from "./media.ts";
import { animation, look, plain, quarters } from "./pictures.ts";

const folder = mkdtempSync(join(tmpdir(), "containment-"));
afterAll(() => rmSync(folder, { recursive: true }));

const THUMB = { resizeToLimit: [100, 100] };
const refused = (promise, limit) =>
  expect(promise).rejects.toMatchObject({
    code: "LIMIT_EXCEEDED",
    message: expect.stringContaining(`limits.${limit}`),
  });

for (const [build, programs] of [
  ["on the PATH", {}],
  ["from npm", installers],
]) {
  describeWith(ffmpeg, `the ffmpeg ${build}`, () => {
    const media = useMedia({ ffmpeg: programs });

    test("follows no playlist that poses as a video, to a file or to a server", async () => {
      const video = await clip("a.ts", "-f lavfi -i color=red:s=64x64:d=1");
      writeFileSync(join(folder, "private.ts"), video);
      const requests = [];
      const server = createServer((request, response) => {
        requests.push(request.url);
        response.end(video);
      }).listen(0, "127.0.0.1");
      await once(server, "listening");
      const neighbour = await media.upload(video, "a.ts", { key: "neighbour.ts" });

      const targets = [join(folder, "private.ts"), neighbour.key, `http://127.0.0.1:${server.address().port}/a.ts`];
      const playlists = targets.flatMap((target) => [
        `#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:1,\n${target}\n#EXT-X-ENDLIST\n`,
        `ffconcat version 1.0\nfile ${target}\n`,
      ]);
      try {
        for (const [index, playlist] of playlists.entries()) {
          const blob = await media.upload(Buffer.from(playlist), "a.mp4", {
            identify: false,
            key: `list${index}.m3u8`,
          });
          expect(await blob.analyze()).toEqual({});
          await expect(blob.preview(THUMB).processed()).rejects.toMatchObject({ code: "UNPROCESSABLE_FILE" });
        }
      } finally {
        server.close();
      }
      expect(requests).toEqual([]);
    });
  });
}

describe("with the default limits", () => {
  const media = useMedia({ renderSvg: true });

  test("a 200-megapixel photo passes", async () => {
    const photo = await plain(16320, 12240, "teal").jpeg({ optimiseCoding: false }).toBuffer();
    const blob = await media.upload(photo, "a.jpg");
    expect(await blob.analyze()).toMatchObject({ width: 16320, height: 12240, placeholder: expect.any(String) });
    expect((await look(await blob.variant(THUMB).download())).size).toEqual([100, 75]);
  });

  test.each([
    ["PNG", pngClaiming(60_000, 60_000)],
    ["BMP", bmp({ width: 60_000, height: 60_000, depth: 8, compression: 1, table: [0], pixels: [0, 1] })],
    ["icon", ico([16, pngClaiming(60_000, 60_000)])],
  ])("a small %s of 3.6 gigapixels is measured, and is not decoded", async (_, bytes) => {
    const blob = await media.upload(bytes, "a");
    expect(await blob.analyze()).toEqual({ width: 60_000, height: 60_000 });
    await refused(blob.variant(THUMB).processed(), "pixels");
    expect((await media.get(blob.variant(THUMB).url())).status).toBe(422);
  });

  test("a run-length BMP of a few bytes cannot claim a gigabyte, even within limits.pixels", async () => {
    const blob = await media.upload(
      bmp({ width: 16_000, height: 16_000, depth: 8, compression: 1, table: [0], pixels: [0, 1] }),
      "a",
    );
    await expect(blob.variant(THUMB).processed()).rejects.toThrow("more pixels than its runs can hold");
  });

  test("a variant cannot be enlarged beyond limits.outputPixels", async () => {
    const strip = await plain(1, 1000, "red").png().toBuffer();
    await refused(media.variant(strip, { resizeToFit: [2000, null] }), "outputPixels");
    await refused(media.variant(strip, { resizeToFill: [2000, 2000] }), "outputPixels");
    await refused(media.variant(strip, { resizeAndPad: [50_000, 50_000] }), "outputPixels");
  });

  test("a rendered SVG draws no other file", async () => {
    const secret = await media.upload(await plain(8, 8, "red").png().toBuffer(), "a.png", { key: "secret.png" });
    const images = await secret.open((path) =>
      ["secret.png", `file://${path}`].map((href) => `<image href="${href}" width="8" height="8"/>`),
    );
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8">${images.join("")}</svg>`;
    const blob = await media.upload(Buffer.from(svg), "a.svg", { key: "drawing.svg" });
    expect((await look(await blob.variant({}).download())).at(0.5, 0.5)[3]).toBe(0);
  });

  test("a PDF's script does not run", async () => {
    const catalog = "/OpenAction << /S /JavaScript /JS (while \\(true\\) {}) >>";
    expect((await look(await (await media.upload(pdf({ catalog }), "a.pdf")).preview(THUMB).download())).size).toEqual([
      100, 50,
    ]);
  });
});

describe("with low limits", () => {
  const pixels = useMedia({ limits: { pixels: 20_000 } });
  const frames = useMedia({ limits: { frames: 2 } });

  test("all frames of an animation count, unless only the first is asked for", async () => {
    for (const [media, limit] of [
      [pixels, "pixels"],
      [frames, "frames"],
    ]) {
      await refused(media.variant(await animation("gif"), THUMB), limit);
      expect((await look(await media.variant(await animation("gif"), { animated: false }))).size).toEqual([120, 80]);
    }
  });

  test("a video's frame counts too", async () => {
    const blob = await pixels.upload(await clip("a.mp4", "-f lavfi -i color=red:s=320x240:d=0.1"), "a.mp4");
    await refused(blob.preview(THUMB).processed(), "pixels");
  });
});

describe("jobs at once", () => {
  let running = 0;
  let most = 0;
  const wait = async (image) => {
    most = Math.max(most, ++running);
    await sleep(20);
    running--;
    return image;
  };
  const media = useMedia({ limits: { processingConcurrency: 2 }, operations: { wait } });

  test("never exceed limits.processingConcurrency", async () => {
    const blob = await media.upload(await quarters().png().toBuffer(), "a.png");
    const sizes = await Promise.all([1, 2, 3, 4, 5, 6].map((n) => blob.variant({ apply: ["wait", n] }).processed()));
    expect(new Set(sizes.map(({ id }) => id)).size).toBe(6);
    expect(most).toBeLessThanOrEqual(2);
  });
});

describe("the time limit", () => {
  const pids = join(folder, "pids");
  const hang = join(folder, "hang");
  writeFileSync(hang, `#!/bin/sh\nsleep 600 &\necho $$ $! >> "${pids}"\nwait\n`, { mode: 0o755 });
  const limits = { processingSeconds: 1 };
  const probing = useMedia({ limits, ffmpeg: { probePath: hang } });
  const grabbing = useMedia({ limits, ffmpeg: { ...installers, path: hang } });
  const patient = useMedia();
  const isRunning = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

  test("kills an ffprobe or an ffmpeg that hangs, with its own children", async () => {
    const video = await clip("a.mp4", "-f lavfi -i color=red:s=64x64:d=0.1");
    for (const media of [probing, grabbing]) {
      await refused((await media.upload(video, "a.mp4")).preview(THUMB).processed(), "processingSeconds");
    }
    const started = readFileSync(pids, "utf8").trim().split(/\s+/);
    await vi.waitFor(() => expect(started.filter(isRunning)).toEqual([]), 20_000);
  });

  test("ends a PDF that draws without end, and the next one is drawn", async () => {
    // Each form draws the next a hundred times.
    const form = (level) => {
      const content = level < 6 ? "/X Do ".repeat(100) : "0 0 9 9 re f";
      const resources = level < 6 ? `/Resources << /XObject << /X ${level + 6} 0 R >> >>` : "";
      return `<< /Subtype /Form /BBox [0 0 9 9] ${resources} /Length ${content.length} >>\nstream\n${content}\nendstream`;
    };
    const page = "/MediaBox [0 0 9 9] /Resources << /XObject << /X 5 0 R >> >>";
    const endless = pdf({ page, content: "/X Do", objects: [0, 1, 2, 3, 4, 5, 6].map(form) });
    const draw = async (media, bytes) => (await media.upload(bytes, "a.pdf")).preview(THUMB).download();
    await draw(patient, pdf({}));
    await refused(draw(probing, endless), "processingSeconds");
    expect((await sharp(await draw(patient, pdf({}))).metadata()).width).toBe(100);
  });
});
