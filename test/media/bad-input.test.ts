import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fromBytes, hasOneAttached } from "prisma-attached";
import { memory } from "prisma-attached/services/memory";
import { afterAll, expect, test, vi } from "vitest";
import { corpus, describeWith, shared } from "../support/needs.ts";
import { ffmpeg } from "./clips.ts";
import { noise } from "./handmade.ts";
import { useMedia } from "./media.ts";

const scratch = mkdtempSync(join(tmpdir(), "bad-input-"));
afterAll(() => rmSync(scratch, { recursive: true }));

const children = () =>
  readFileSync(`/proc/self/task/${process.pid}/children`, "utf8").trim().split(" ").filter(Boolean);

describeWith([corpus, ffmpeg], "a file that cannot be read", () => {
  // A service without paths, so that every decoder works on a temporary file.
  const service = memory();
  const reads = vi.spyOn(service, "get");
  const variants = { thumb: { resizeToLimit: [50, 50], preprocessed: true } };
  const media = useMedia(
    { service: "memory", services: { memory: service } },
    { User: { avatar: hasOneAttached({ variants }) } },
  );
  const start = (path, length) => () => readFileSync(shared("corpus", path)).subarray(0, length);

  test.each([
    ["cut.jpg", start("rails/racecar.jpg", 200_000)],
    ["cut.png", start("sharp/blackbug.png", 50_000)],
    ["cut.gif", start("sharp/rotating-squares.gif", 20_000)],
    ["cut.webp", start("rails/valley.webp", 10_000)],
    ["cut.tif", start("rails/racecar.tif", 100_000)],
    ["cut.avif", start("libheif/example.avif", 50_000)],
    ["cut.heic", start("libheif/rainbow-451x461.heic", 4000)],
    ["cut.bmp", start("rails/colors.bmp", 1000)],
    ["cut.ico", start("rails/favicon.ico", 5000)],
    ["cut.psd", start("rails/icon.psd", 30_000)],
    ["cut.pdf", start("rails/report.pdf", 300)],
    ["cut.mp4", start("rails/video.mp4", 1000)],
    ["empty.jpg", () => Buffer.alloc(0)],
    ["empty.pdf", () => Buffer.alloc(0)],
    ["empty.mp4", () => Buffer.alloc(0)],
    ["noise.png", () => noise(3000)],
    ["noise.pdf", () => noise(3000)],
    ["noise.mov", () => noise(3000)],
  ])("%s attaches and downloads, is analyzed once, gives 422 and leaves nothing", async (filename, read) => {
    const bytes = read();
    const before = children();
    vi.stubEnv("TMPDIR", scratch);
    try {
      const { id } = await media.user(fromBytes(bytes, { filename, identify: filename.startsWith("cut") }));
      await media.storage.drain();
      const avatar = await (await media.prisma.user.findUniqueOrThrow({ where: { id } })).avatar.get();
      expect(avatar.isAnalyzed).toBe(true);
      expect(media.jobFailures.filter(({ willRetry }) => willRetry)).toEqual([]);
      expect((await avatar.download()).equals(bytes)).toBe(true);

      const thumb = avatar.representation("thumb");
      const error = await thumb.processed().catch((thrown) => thrown);
      expect(error).toMatchObject({ code: "UNPROCESSABLE_FILE", message: expect.stringContaining(filename) });
      expect(error.message).not.toContain(scratch);
      expect(reads).toHaveBeenCalled();
      reads.mockClear();
      for (const mode of ["redirect", "proxy"]) expect((await media.get(thumb.url({ mode }))).status).toBe(422);
      expect(reads).not.toHaveBeenCalled();
    } finally {
      vi.unstubAllEnvs();
    }
    expect(readdirSync(scratch)).toEqual([]);
    expect(children()).toEqual(before);
  });
});
