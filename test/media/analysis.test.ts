import { readFile } from "node:fs/promises";
import { fromBytes } from "prisma-attached";
import { defaultAnalyzers } from "prisma-attached/analyzers";
import { thumbHashToAverageRGBA, thumbHashToRGBA } from "thumbhash";
import { describe, expect, test } from "vitest";
import { describeWith } from "../support/needs.ts";
import { clip, ffmpeg } from "./clips.ts";
import { pdf } from "./handmade.ts";
import { useMedia } from "./media.ts";
import { animation, expectColor, plain, quarters } from "./pictures.ts";

const media = useMedia();
const analyzed = async (bytes, name) => (await media.upload(await bytes, name)).analyze();

test("a job analyzes an attached file, and keeps the application's own metadata", async () => {
  const source = fromBytes(await quarters().png().toBuffer(), { filename: "a.png", metadata: { alt: "Four colours" } });
  const { id } = await media.user(source);
  await media.storage.drain();
  const avatar = await (await media.prisma.user.findUniqueOrThrow({ where: { id } })).avatar.get();
  expect(avatar.isAnalyzed).toBe(true);
  expect(avatar.metadata).toEqual({ alt: "Four colours", width: 120, height: 80, placeholder: expect.any(String) });
});

test("the placeholder is a ThumbHash with the image's colour and upright shape", async () => {
  const { placeholder } = await analyzed(
    plain(200, 100, "#3366cc").withMetadata({ orientation: 6 }).jpeg().toBuffer(),
    "a",
  );
  const hash = Buffer.from(placeholder, "base64");
  const { r, g, b } = thumbHashToAverageRGBA(hash);
  expectColor([r * 255, g * 255, b * 255], [0x33, 0x66, 0xcc], 8);
  const { w, h } = thumbHashToRGBA(hash);
  expect(w / h).toBeCloseTo(0.5, 0.7);
});

test("an animation's height is one frame's", async () => {
  expect(await analyzed(animation("webp"), "a")).toMatchObject({ width: 120, height: 80, frames: 3 });
});

test("a PDF's size is its crop box, turned", async () => {
  const page = "/MediaBox [0 0 600 800] /CropBox [10 10 210.5 110] /Rotate 90";
  expect(await analyzed(pdf({ page }), "a.pdf")).toEqual({ pages: 1, width: 100, height: 200.5 });
});

describeWith(ffmpeg, "sound", () => {
  test("tags come as they were written, and long ones are cut", async () => {
    const tags = ["TITLE=Été\n[/FORMAT] 語", "artist=007", `comment=${"la ".repeat(5000)}`];
    const song = clip("a.flac", ["-f", "lavfi", "-i", "sine=d=1", ...tags.flatMap((tag) => ["-metadata", tag])]);
    const metadata = await analyzed(song, "a.flac");
    expect(metadata).toMatchObject({
      duration: 1,
      sampleRate: 44100,
      tags: { title: "Été\n[/FORMAT] 語", artist: "007" },
    });
    expect(metadata.tags.comment).toHaveLength(500);
  });

  test("a duration that only the container has is found", async () => {
    expect((await analyzed(clip("a.mka", "-f lavfi -i sine=d=1"), "a.mka")).duration).toBeCloseTo(1, 1);
  });
});

describe("the application's analyzers", () => {
  const words = {
    accepts: (file) => file.contentType === "text/plain",
    analyze: async (file) => ({ words: (await readFile(file.path, "utf8")).split(" ").length }),
  };
  const stamp = { accepts: () => true, analyze: async () => ({ stamped: true, height: 1 }) };
  const joined = useMedia({ analyzers: [...defaultAnalyzers, words, stamp] });
  const alone = useMedia({ analyzers: [words] });

  test("join the built-in ones, and the later one wins", async () => {
    expect(await (await joined.upload(Buffer.from("a b c"), "a.txt")).analyze()).toMatchObject({ words: 3 });
    const image = await joined.upload(await quarters().png().toBuffer(), "a.png");
    expect(await image.analyze()).toMatchObject({ width: 120, height: 1, stamped: true });
  });

  test("or replace them", async () => {
    expect(await (await alone.upload(await quarters().png().toBuffer(), "a.png")).analyze()).toEqual({});
  });
});
