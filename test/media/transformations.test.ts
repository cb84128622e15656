import fc from "fast-check";
import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { noise } from "./handmade.ts";
import { useMedia } from "./media.ts";
import {
  animation,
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

const media = useMedia({
  analyzers: [],
  operations: {
    border: (image, size, background) => image.extend({ top: size, bottom: size, left: size, right: size, background }),
    half: async (image) => image.resize((await image.metadata()).width / 2),
    broken: () => undefined,
  },
});
const made = async (image, t) => media.variant(await image.png().toBuffer(), t);
const seen = async (image, t) => look(await made(image, t));
const grain = () =>
  sharp(noise(200 * 200 * 3), { raw: { width: 200, height: 200, channels: 3 } })
    .blur(2)
    .normalise();

describe("of a 120×80 image", () => {
  test.each([
    [{ resizeToLimit: [60, 60] }, [60, 40], UPRIGHT],
    [{ resizeToLimit: [600, 600] }, [120, 80], UPRIGHT],
    [{ resizeToLimit: [null, 20] }, [30, 20], UPRIGHT],
    [{ resizeToFit: [240, 240] }, [240, 160], UPRIGHT],
    [{ resizeToFit: [30, null] }, [30, 20], UPRIGHT],
    [{ resizeToFill: [200, 200] }, [200, 200], UPRIGHT],
    [{ resizeToFill: [60, null] }, [60, 40], UPRIGHT],
    [{ resizeToFill: [20, 40], gravity: "east" }, [20, 40], [GREEN, GREEN, YELLOW, YELLOW]],
    [{ resizeToFill: [60, 10], gravity: "north" }, [60, 10], [RED, GREEN, RED, GREEN]],
    [{ resizeToFill: [20, 40], gravity: "east", flop: true }, [20, 40], [RED, RED, BLUE, BLUE]],
    [{ resizeAndPad: [60, 160], background: "white" }, [60, 160], [WHITE, WHITE, WHITE, WHITE]],
    [{ resizeAndPad: [240, 80], background: "#fff", gravity: "west" }, [240, 80], [RED, WHITE, BLUE, WHITE]],
    [{ crop: [60, 0, 60, 80] }, [60, 80], [GREEN, GREEN, YELLOW, YELLOW]],
    [{ crop: [60, 0, 60, 80], resizeToLimit: [30, null] }, [30, 40], [GREEN, GREEN, YELLOW, YELLOW]],
    [{ crop: [60, 0, 60, 80], rotate: 90 }, [80, 60], [YELLOW, GREEN, YELLOW, GREEN]],
    [{ crop: [60, 0, 60, 80], flop: true, resizeToFit: [30, 40] }, [30, 40], [GREEN, GREEN, YELLOW, YELLOW]],
    [{ rotate: 90 }, [80, 120], [BLUE, RED, YELLOW, GREEN]],
    [{ rotate: -90 }, [80, 120], [GREEN, YELLOW, RED, BLUE]],
    [{ rotate: 540 }, [120, 80], [YELLOW, BLUE, GREEN, RED]],
    [{ rotate: 90, resizeToLimit: [100, 60] }, [40, 60], [BLUE, RED, YELLOW, GREEN]],
    [{ rotate: 90, resizeToFill: [50, 30] }, [50, 30], [BLUE, RED, YELLOW, GREEN]],
    [{ flip: true }, [120, 80], [BLUE, YELLOW, RED, GREEN]],
    [{ flop: true }, [120, 80], [GREEN, RED, YELLOW, BLUE]],
    [{ flop: true, rotate: 90 }, [80, 120], [YELLOW, GREEN, BLUE, RED]],
    [{ resizeToLimit: [60, 60], apply: "half" }, [30, 20], UPRIGHT],
    [{ apply: ["border", 60, "white"] }, [240, 200], [WHITE, WHITE, WHITE, WHITE]],
  ])("%j gives %j, however the source is stored", async (t, size, corners) => {
    const sources = [quarters(), quarters(80, 120, [GREEN, YELLOW, RED, BLUE]).withMetadata({ orientation: 6 })];
    sources.push(quarters(80, 120, [RED, BLUE, GREEN, YELLOW]).withMetadata({ orientation: 5 }));
    for (const source of sources) {
      const picture = await seen(source, t);
      expect(picture.size).toEqual(size);
      expectCorners(picture, corners);
    }
  });

  test("padding and turned corners are transparent, or white in a JPEG, unless background says otherwise", async () => {
    for (const t of [{ resizeAndPad: [60, 160] }, { rotate: 45 }]) {
      const corner = async (more) => (await seen(quarters(), { ...t, ...more })).at(0.02, 0.02);
      expect((await corner({}))[3]).toBe(0);
      expectColor(await corner({ format: "jpeg" }), WHITE);
      expectColor(await corner({ format: "jpeg", background: "transparent" }), WHITE);
      expectColor(await corner({ format: "jpeg", background: "rgb(0, 0, 255)" }), BLUE);
      expectColor(await corner({ background: "hsl(120, 100%, 50%)" }), [...GREEN, 255]);
    }
  });

  test("a grey image is padded in colour", async () => {
    const picture = await seen(plain(40, 40, "gray").removeAlpha().toColourspace("b-w"), {
      resizeAndPad: [120, 40],
      background: "red",
    });
    expectColor(picture.at(0.05, 0.5), RED);
  });

  test("grayscale leaves no colour", async () => {
    const { corners } = await seen(quarters(), { grayscale: true });
    for (const [red, green, blue] of corners) expect([green, blue]).toEqual([red, red]);
    expect(new Set(corners.map(([red]) => red)).size).toBe(4);
  });

  test("attention and entropy keep the part where something is", async () => {
    const subject = { input: await grain().resize(60, 60).png().toBuffer(), left: 180, top: 0 };
    for (const gravity of ["attention", "entropy"]) {
      const bytes = await made(plain(240, 60, "gray").composite([subject]), { resizeToFill: [60, 60], gravity });
      expect((await sharp(bytes).stats()).channels[0].stdev).toBeGreaterThan(20);
    }
  });
});

test("blur and sharpen change the sharpness by their amount", async () => {
  const steps = [{ blur: 4 }, { blur: true }, { blur: false }, { sharpen: true }, { sharpen: 4 }];
  const contrast = async (t) => (await sharp(await made(grain(), t)).stats()).channels[0].stdev;
  const values = await Promise.all(steps.map(contrast));
  expect(values).toEqual([...new Set(values)].sort((a, b) => a - b));
});

test.each(["jpeg", "webp", "avif"])("a lower quality gives a smaller %s", async (format) => {
  const [low, high] = await Promise.all([20, 90].map((quality) => made(grain(), { format, quality })));
  expect(low.length).toBeLessThan(high.length * 0.7);
});

test("optimize gives smaller files, and loses nothing of a PNG", async () => {
  for (const format of ["jpeg", "png"]) {
    const [usual, small] = await Promise.all([false, true].map((optimize) => made(grain(), { format, optimize })));
    expect(small.length).toBeLessThan(usual.length);
    if (format === "png")
      expect((await sharp(small).raw().toBuffer()).equals(await sharp(usual).raw().toBuffer())).toBe(true);
  }
});

describe.each(["gif", "webp"])("an animated %s", (format) => {
  test.each([
    [{ resizeToLimit: [60, 60] }, [60, 40], 0],
    [{ resizeToFill: [40, 40], gravity: "attention" }, [40, 40], 0],
    [{ resizeAndPad: [60, 44] }, [60, 44], 0],
    [{ crop: [30, 20, 60, 40] }, [60, 40], 0],
    [{ flop: true }, [120, 80], 1],
    [{ flip: true }, [120, 80], 2],
    [{ rotate: 90, resizeToLimit: [60, 60] }, [40, 60], 1],
    [{ blur: 1, apply: "half" }, [60, 40], 0],
    [{ format: format === "gif" ? "webp" : "gif" }, [120, 80], 0],
  ])("keeps its frames, their order and their timing under %j", async (t, size, corner) => {
    const blob = await media.upload(await animation(format), "a");
    const variant = await blob.variant(t).processed();
    const bytes = await variant.download();
    expect(variant.metadata).toMatchObject({ width: size[0], height: size[1], frames: 3 });
    expect(await look(bytes)).toMatchObject({ size, pages: 3, delay: [100, 200, 300], loop: 3 });
    for (const [page, color] of [RED, WHITE, [0, 0, 0]].entries()) {
      expectColor((await look(bytes, page)).corners[corner], color, 40);
    }
  });

  test("gives its first frame with animated: false, and in a format without animation", async () => {
    for (const t of [{ animated: false }, { format: "png" }, { format: "jpeg" }, { format: "avif" }]) {
      const picture = await look(await media.variant(await animation(format), t));
      expect([picture.pages ?? 1, ...picture.size]).toEqual([1, 120, 80]);
      expectCorners(picture, UPRIGHT);
    }
  });
});

describe("what cannot be done", () => {
  test.each([
    [{ resize: "100x100" }, /"resize" is not a transformation/],
    [JSON.parse('{"__proto__":1}'), /is not a transformation/],
    [{ resizeToLimit: [0, 10] }, /resizeToLimit must be/],
    [{ resizeToFit: [null, null] }, /resizeToFit must be/],
    [{ resizeToFill: ["10", 10.5] }, /resizeToFill must be/],
    [{ resizeToFit: [9, 9], resizeToFill: [9, 9] }, /cannot be combined/],
    [{ crop: [-1, 0, 5, 5] }, /crop must be/],
    [{ rotate: Number.NaN }, /rotate must be/],
    [{ quality: 101 }, /quality must be/],
    [{ format: "svg" }, /format must be one of/],
    [{ background: "blurple" }, /background must be/],
    [{ apply: "constructor" }, /not among the configuration's operations/],
    [{ apply: ["border", {}] }, /apply must be/],
  ])("%j is refused at once", async (t, message) => {
    const blob = await media.upload(await quarters().png().toBuffer(), "a.png");
    expect(() => blob.variant(t)).toThrow(
      expect.objectContaining({ code: "INVALID_TRANSFORMATION", message: expect.stringMatching(message) }),
    );
  });

  test("a crop beyond the image names the image's size", async () => {
    await expect(made(quarters(), { crop: [100, 0, 50, 50] })).rejects.toThrow(/is 120×80, and the crop/);
  });

  test("an operation that returns no image is named", async () => {
    await expect(made(quarters(), { apply: "broken" })).rejects.toThrow(/"broken" failed: it must return/);
  });
});

test("transformations share a URL exactly when they are equal, in whatever order and spelling", async () => {
  const blob = await media.upload(await quarters().png().toBuffer(), "a.png");
  const side = fc.integer({ min: 1, max: 3 });
  const parts = {
    resizeToLimit: fc.tuple(side, side),
    quality: side,
    flip: fc.boolean(),
    format: fc.constantFrom("jpeg", "png"),
  };
  const transformations = fc.record(parts, { requiredKeys: [] });
  const respell = (t) => ({
    blur: undefined,
    ...Object.fromEntries(Object.entries(t).reverse()),
    format: t.format?.replace("jpeg", "jpg"),
  });
  const url = (t) => blob.variant(t).url({ expiresIn: null });
  const property = fc.property(transformations, transformations, (a, b) => {
    expect(url(respell(a))).toBe(url(a));
    expect(url(a) === url(b)).toBe(JSON.stringify(a) === JSON.stringify(b));
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});
