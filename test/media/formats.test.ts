import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { bmp, dib, ico, psd } from "./handmade.ts";
import { useMedia } from "./media.ts";
import {
  BLUE,
  expectColor,
  expectCorners,
  GREEN,
  look,
  plain,
  quarters,
  RED,
  UPRIGHT,
  WHITE,
  YELLOW,
} from "./pictures.ts";

// None of these formats needs ffmpeg.
const media = useMedia({ ffmpeg: { path: "/missing/ffmpeg", probePath: "/missing/ffprobe" } });
const drawing = useMedia({ renderSvg: true });
const seen = async (bytes, t = {}) => look(await media.variant(await bytes, t));

describe("formats", () => {
  test.each([
    ["jpeg", "image/jpeg", "a.jpeg"],
    ["png", "image/png", "a.png"],
    ["gif", "image/gif", "a.gif"],
    ["webp", "image/webp", "a.webp"],
    ["avif", "image/avif", "a.avif"],
    ["tiff", "image/png", "a.png"],
  ])("a variant of a %s is %s, named %s", async (format, contentType, filename) => {
    const blob = await media.upload(await quarters().toFormat(format).toBuffer(), `a.${format}`);
    const variant = await blob.variant({ resizeToLimit: [60, 60] }).processed();
    expect(variant).toMatchObject({ contentType, filename });
    const picture = await look(await variant.download());
    expect(picture.mediaType).toBe(contentType);
    expectCorners(picture, UPRIGHT);
  });

  test("transparency stays in every format that has it, and is white in a JPEG", async () => {
    const clear = await plain(20, 20, "transparent").png().toBuffer();
    for (const format of ["png", "gif", "webp", "avif", "tiff"]) {
      expect((await seen(clear, { format })).at(0.5, 0.5)[3], format).toBe(0);
    }
    expectColor((await seen(clear, { format: "jpg" })).at(0.5, 0.5), WHITE);
    expectColor((await seen(clear, { format: "jpg", background: "red" })).at(0.5, 0.5), RED);
  });

  test("an image one pixel high keeps a pixel", async () => {
    expect((await seen(plain(3000, 1, "red").png().toBuffer(), { resizeToLimit: [100, 100] })).size).toEqual([100, 1]);
  });
});

describe("what a camera leaves in a photo", () => {
  test.each([
    [5, [RED, BLUE, GREEN, YELLOW]],
    [6, [BLUE, RED, YELLOW, GREEN]],
    [7, [YELLOW, GREEN, BLUE, RED]],
    [8, [GREEN, YELLOW, RED, BLUE]],
  ])(
    "a 600×400 JPEG with orientation %i measures 400×600, and its variant is upright",
    async (orientation, corners) => {
      const blob = await media.upload(
        await quarters(600, 400).withMetadata({ orientation }).jpeg().toBuffer(),
        "a.jpg",
      );
      expect(await blob.analyze()).toMatchObject({ width: 400, height: 600 });
      const picture = await look(await blob.variant({ resizeToLimit: [40, null] }).download());
      expect(picture).toMatchObject({ size: [40, 60] });
      expect(picture.orientation).toBeUndefined();
      expectCorners(picture, corners);
    },
  );

  test("EXIF and GPS go, unless keepMetadata keeps them, and the photo is still not turned twice", async () => {
    const exif = { IFD0: { Artist: "Ada" }, IFD3: { GPSMapDatum: "Somewhere" } };
    const photo = await quarters().withExif(exif).withMetadata({ orientation: 6 }).jpeg().toBuffer();
    expect((await seen(photo)).exif).toBeUndefined();
    for (const t of [{}, { crop: [0, 0, 80, 120], rotate: 180 }]) {
      const kept = await seen(photo, { ...t, keepMetadata: true });
      expect([kept.exif.includes("Ada"), kept.exif.includes("Somewhere")]).toEqual([true, true]);
      expect(kept.autoOrient).toEqual({ width: 80, height: 120 });
    }
  });

  const colors = [
    [190, 70, 60],
    [80, 150, 90],
    [70, 100, 160],
    [230, 200, 90],
  ];
  const muted = () => quarters(120, 80, colors);
  test.each([
    ["a CMYK JPEG with a profile", () => muted().withIccProfile("cmyk").toColourspace("cmyk").jpeg(), 20],
    ["a CMYK JPEG without one", () => muted().toColourspace("cmyk").jpeg(), 20],
    ["a Display P3 JPEG", () => muted().withIccProfile("p3").jpeg({ quality: 95 }), 5],
    ["a 16-bit Display P3 PNG", () => muted().toColourspace("rgb16").withIccProfile("p3").png(), 5],
    ["a Lab TIFF", () => muted().toColourspace("lab").tiff({ compression: "lzw" }), 5],
  ])("%s gives an sRGB variant with the same colours", async (_, source, tolerance) => {
    for (const keepMetadata of [false, true]) {
      const picture = await seen(source().toBuffer(), { resizeToLimit: [60, 60], keepMetadata });
      expect(picture).toMatchObject({ space: "srgb", depth: "uchar", hasProfile: false });
      expectCorners(picture, colors, tolerance);
    }
  });

  test("stray bytes between a JPEG's segments do not stop it", async () => {
    const jpeg = await quarters().jpeg().toBuffer();
    const scan = jpeg.indexOf("ffda", 0, "hex");
    expectCorners(await seen(Buffer.concat([jpeg.subarray(0, scan), Buffer.of(1, 2), jpeg.subarray(scan)])), UPRIGHT);
  });
});

describe("formats that sharp lacks", () => {
  const table = [0xff0000, 0x00ff00, 0x0000ff, 0xffff00];
  const square = (options) => ({ width: 2, height: 2, ...options });
  const planes = [
    [255, 0, 0, 255],
    [0, 255, 0, 255],
    [0, 0, 255, 0],
  ];

  test.each([
    ["24-bit BMP", bmp(square({ depth: 24, pixels: [255, 0, 0, 0, 255, 255, 0, 0, 0, 0, 255, 0, 255, 0, 0, 0] }))],
    [
      "top-down 32-bit BMP with an unused fourth byte",
      bmp(square({ height: -2, depth: 32, pixels: [0, 0, 255, 0, 0, 255, 0, 0, 255, 0, 0, 0, 0, 255, 255, 0] })),
    ],
    [
      "16-bit BMP with masks",
      bmp(
        square({ depth: 16, compression: 3, table: [0xf800, 0x7e0, 0x1f], pixels: [31, 0, 224, 255, 0, 248, 224, 7] }),
      ),
    ],
    ["4-bit BMP", bmp(square({ depth: 4, table, pixels: [0x23, 0, 0, 0, 0x01, 0, 0, 0] }))],
    [
      "8-bit run-length BMP",
      bmp(square({ depth: 8, compression: 1, table, pixels: [1, 2, 1, 3, 0, 0, 1, 0, 1, 1, 0, 1] })),
    ],
    ["4-bit run-length BMP", bmp(square({ depth: 4, compression: 2, table, pixels: [2, 0x23, 0, 0, 2, 0x01, 0, 1] }))],
    ["PSD", psd({ mode: 3, planes })],
    ["packed 16-bit PSD", psd({ mode: 3, depth: 16, planes, packed: true })],
  ])("a %s becomes a PNG with its colours", async (_, bytes) => {
    const picture = await seen(bytes);
    expect(picture).toMatchObject({ format: "png", size: [2, 2] });
    expectCorners(
      picture,
      UPRIGHT.map((color) => [...color, 255]),
      0,
    );
  });

  test("a PSD's transparency comes without the white that it was blended with", async () => {
    const blended = psd({ mode: 3, planes: [255, 127, 127, 128].map((value) => Array(4).fill(value)), packed: true });
    expectColor((await seen(blended)).at(0, 0), [...RED, 128], 2);
  });

  test("an icon's mask makes it transparent", async () => {
    const pixels = [0x23, 0, 0, 0, 0x01, 0, 0, 0, 0, 0, 0, 0, 0x80, 0, 0, 0];
    const { corners } = await seen(ico([2, dib({ width: 2, height: 4, depth: 4, table, pixels })]));
    expect(corners[0][3]).toBe(0);
    expect(corners[3]).toEqual([...YELLOW, 255]);
  });

  test("of an icon's pictures the largest is used", async () => {
    const pictures = await Promise.all(
      [16, 256, 48].map(async (side) => [side, await quarters(side, side).png().toBuffer()]),
    );
    const blob = await media.upload(ico(...pictures), "favicon.ico");
    expect(await blob.analyze()).toMatchObject({ width: 256, height: 256 });
    expect((await look(await blob.variant({}).download())).size).toEqual([256, 256]);
  });
});

describe("SVG", () => {
  const svg = (attributes, body = "") =>
    Buffer.from(`<svg xmlns="http://www.w3.org/2000/svg" ${attributes}>${body}</svg>`);

  test.each([
    ['stroke-width="9" width="30" height="20px"', { width: 30, height: 20 }],
    ["width='100%' viewBox='0,0,300 150'", { width: 300, height: 150 }],
    ['width="1in" viewBox="0 0 2 1"', { width: 96, height: 48 }],
    ["", {}],
  ])("with %j measures %j, and is not drawn", async (attributes, size) => {
    const blob = await media.upload(svg(attributes), "a.svg");
    expect(await blob.analyze()).toEqual(size);
    expect(blob.isRepresentable).toBe(false);
    expect(() => blob.variant({})).toThrow(expect.objectContaining({ code: "NOT_REPRESENTABLE" }));
  });

  test("renderSvg draws it as a PNG that is sharp at any size", async () => {
    const bytes = await drawing.variant(svg('viewBox="0 0 4 2"', '<rect width="2" height="2" fill="red"/>'), {
      resizeToFit: [400, 400],
    });
    const picture = await look(bytes);
    expect(picture).toMatchObject({ format: "png", size: [400, 200] });
    expect([picture.at(0.49, 0.5), picture.at(0.51, 0.5)[3]]).toEqual([[...RED, 255], 0]);
  });

  test("is not drawn under another type's name, and the application's own sharp still draws it", async () => {
    const bytes = svg('width="4" height="4"');
    for (const { upload } of [media, drawing]) {
      const blob = await upload(bytes, "a.png", { identify: false });
      await expect(blob.variant({}).processed()).rejects.toMatchObject({ code: "UNPROCESSABLE_FILE" });
    }
    expect((await sharp(bytes).png().toBuffer({ resolveWithObject: true })).info.width).toBe(4);
  });
});
