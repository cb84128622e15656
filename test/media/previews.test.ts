import { spawnSync } from "node:child_process";
import { readFile } from "node:fs/promises";
import { defaultPreviewers } from "prisma-attached/previewers";
import sharp from "sharp";
import { afterEach, describe, expect, test, vi } from "vitest";
import { describeWith } from "../support/needs.ts";
import { clip, ffmpeg, installers } from "./clips.ts";
import { pdf } from "./handmade.ts";
import { useMedia } from "./media.ts";
import {
  BLUE,
  expectColor,
  expectCorners,
  GREEN,
  look,
  plain,
  quarterPixels,
  RED,
  UPRIGHT,
  WHITE,
  YELLOW,
} from "./pictures.ts";

const RAW = "-f rawvideo -pix_fmt rgb24 -s 120x80 -i -";
const still = (name, options = "") => clip(name, `${RAW} -pix_fmt yuv420p ${options}`.trim(), quarterPixels(120, 80));

/** Writes a quarter turn, or several, into the track header, as phones do. */
function turned(video, [a, b, c, d]) {
  const matrix = video.indexOf("tkhd") + 44;
  for (const [offset, value] of [
    [0, a],
    [4, b],
    [12, c],
    [16, d],
  ])
    video.writeInt32BE(value * 65536, matrix + offset);
  return video;
}

for (const [build, programs] of [
  ["on the PATH", {}],
  ["from npm", installers],
]) {
  describeWith(ffmpeg, `video, with the ffmpeg ${build}`, () => {
    const media = useMedia({ ffmpeg: programs });
    const preview = async (bytes) => look(await (await media.upload(await bytes, "a")).preview({}).download());

    test.each([
      [-90, [0, 1, -1, 0], [80, 120], [BLUE, RED, YELLOW, GREEN]],
      [90, [0, -1, 1, 0], [80, 120], [GREEN, YELLOW, RED, BLUE]],
      [-180, [-1, 0, 0, -1], [120, 80], [YELLOW, BLUE, GREEN, RED]],
    ])("turned by %i is measured as displayed and previewed upright", async (angle, matrix, size, corners) => {
      const blob = await media.upload(turned(await still("a.mp4"), matrix), "a.mp4");
      expect(await blob.analyze()).toMatchObject({ width: size[0], height: size[1], angle });
      const picture = await look(await blob.preview({}).download());
      expect(picture).toMatchObject({ format: "jpeg", size });
      expectCorners(picture, corners);
    });

    test("with oblong pixels is previewed in its displayed shape", async () => {
      const picture = await preview(still("a.mp4", "-aspect 3:1"));
      expect(picture.size).toEqual([120, 40]);
      expectCorners(picture, UPRIGHT);
    });

    test.each([2, 20])("that opens with %i seconds of black is previewed after them", async (seconds) => {
      const picture = await preview(
        clip("a.mp4", `-f lavfi -i color=white:s=64x64:r=10:d=${seconds + 2} -vf fade=in:st=${seconds}:d=0.1`),
      );
      expectColor(picture.at(0.5, 0.5), WHITE);
    });

    test("in HDR is not previewed washed out", async () => {
      const toHdr = "format=yuv420p,zscale=tin=bt709:pin=bt709:min=470bg:t=smpte2084:p=bt2020:m=bt2020nc:npl=203";
      const tags = "-color_trc smpte2084 -color_primaries bt2020 -colorspace bt2020nc";
      const { corners } = await preview(
        clip("a.mp4", `${RAW} -vf ${toHdr},format=yuv420p10le ${tags}`, quarterPixels(120, 80)),
      );
      expect(corners[0][0] - corners[0][1]).toBeGreaterThan(150);
    });

    test("that is black throughout still has a preview", async () => {
      expect((await preview(clip("a.webm", "-f lavfi -i color=black:s=64x48:d=0.5"))).size).toEqual([64, 48]);
    });

    test("without a picture is not representable once that is known", async () => {
      const blob = await media.upload(await clip("a.mp4", "-f lavfi -i sine=d=0.3"), "a.mp4");
      expect(await blob.analyze()).toMatchObject({ audio: true, video: false });
      expect((await media.storage.findSigned(blob.signedId)).isRepresentable).toBe(false);
    });
  });
}

describe("finding ffmpeg", () => {
  const found = useMedia();
  const none = useMedia({ ffmpeg: { path: "/missing/ffmpeg", probePath: "/missing/ffprobe" } });
  afterEach(() => vi.unstubAllEnvs());

  test("the installer packages are used where the PATH has none", async () => {
    const bytes = await still("a.mp4");
    vi.stubEnv("PATH", "/missing");
    const blob = await found.upload(bytes, "a.mp4");
    expect(await blob.analyze()).toMatchObject({ width: 120 });
    expectCorners(await look(await blob.representation({}).download()), UPRIGHT);
  });

  test("without it a video attaches and downloads, and is not representable", async () => {
    const bytes = await still("a.mp4");
    const user = await none.user(new File([bytes], "a.mp4"));
    await none.storage.drain();
    const avatar = await user.avatar.get();
    expect(await avatar.download()).toEqual(bytes);
    expect(avatar.isRepresentable).toBe(false);
    expect(() => avatar.representation({})).toThrow(/needs ffmpeg/);
    expect(none.jobFailures).toEqual([]);
  });
});

describe("PDF", () => {
  const media = useMedia();
  const preview = async (options) => look(await (await media.upload(pdf(options), "a.pdf")).preview({}).download());

  test("the preview is the crop box, turned, on white", async () => {
    const page = "/MediaBox [0 0 600 800] /CropBox [100 100 300 200] /Rotate 90";
    const picture = await preview({ page, content: "1 0 0 rg 100 150 100 50 re f" });
    expect(picture.height / picture.width).toBe(2);
    expectCorners(
      picture,
      [WHITE, RED, WHITE, WHITE].map((color) => [...color, 255]),
    );
  });

  test("a page five metres wide gives an image of ordinary size", async () => {
    expect((await preview({ page: "/MediaBox [0 0 14400 7200]" })).size).toEqual([2400, 1200]);
  });

  test("a standard font is drawn without being embedded", async () => {
    const page =
      "/MediaBox [0 0 100 100] /Resources << /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica-Bold >> >> >>";
    expectColor((await preview({ page, content: "BT /F 100 Tf 36 10 Td (I) Tj ET" })).at(0.5, 0.5), [0, 0, 0]);
  });
});

const cjkFont = {
  met: Boolean(spawnSync("fc-list", [":lang=ja"], { encoding: "utf8" }).stdout),
  remedy: "apt-get install fontconfig fonts-noto-cjk",
};

describeWith(cjkFont, "Japanese in a font that the PDF does not embed", () => {
  const media = useMedia();
  const font = `<< /Type /Font /Subtype /Type0 /BaseFont /Ryumin-Light /Encoding /UniJIS-UCS2-H /DescendantFonts [<<
    /Type /Font /Subtype /CIDFontType0 /BaseFont /Ryumin-Light
    /CIDSystemInfo << /Registry (Adobe) /Ordering (Japan1) /Supplement 2 >>
    /FontDescriptor << /Type /FontDescriptor /FontName /Ryumin-Light /Flags 6 >> >>] >>`;
  const brightness = async (character) => {
    const page = `/MediaBox [0 0 100 100] /Resources << /Font << /F ${font} >> >>`;
    const content = `BT /F 90 Tf 5 15 Td <${character.charCodeAt(0).toString(16)}> Tj ET`;
    const bytes = await (await media.upload(pdf({ page, content }), "a.pdf")).preview({}).download();
    return (await sharp(bytes).stats()).channels[0].mean;
  };

  test("is drawn as its characters, not as boxes that are all alike", async () => {
    const [oneStroke, manyStrokes] = [await brightness("一"), await brightness("鷹")];
    expect(oneStroke).toBeLessThan(254);
    expect(oneStroke - manyStrokes).toBeGreaterThan(20);
  });
});

describe("the application's previewer", () => {
  const swatch = {
    accepts: (file) => file.filename.endsWith(".color"),
    preview: vi.fn(async (file) => ({
      bytes: await plain(40, 20, await readFile(file.path, "utf8"))
        .webp({ lossless: true })
        .toBuffer(),
      contentType: "image/webp",
    })),
  };
  const media = useMedia({ previewers: [swatch, ...defaultPreviewers] });

  test("draws once, and every variant comes from that image", async () => {
    const blob = await media.upload(Buffer.from("red"), "a.color");
    expect(blob.isRepresentable).toBe(true);
    const widths = [10, 20, 30];
    const images = await Promise.all(
      widths.map((width) => blob.representation({ resizeToLimit: [width, null] }).download()),
    );
    images.push(await (await media.get(blob.preview({}).url())).arrayBuffer());
    const pictures = await Promise.all(images.map((bytes) => look(bytes)));
    expect(pictures.map(({ width }) => width)).toEqual([...widths, 40]);
    expectColor(pictures[0].at(0.5, 0.5), RED);
    expect(swatch.preview).toHaveBeenCalledOnce();

    await blob.purge();
    expect(media.files()).toEqual([]);
  });

  test("that throws gives a 422, and is not asked again for the next request", async () => {
    const blob = await media.upload(Buffer.from("no colour"), "b.color");
    swatch.preview.mockClear();
    for (const width of [10, 10, 20]) {
      expect((await media.get(blob.preview({ resizeToLimit: [width, null] }).url())).status).toBe(422);
    }
    expect(swatch.preview).toHaveBeenCalledOnce();
  });
});
