import { readFile } from "node:fs/promises";
import { fromBytes, hasOneAttached } from "prisma-attached";
import { describe, expect, test, vi } from "vitest";
import { pdf } from "./handmade.ts";
import { useMedia } from "./media.ts";
import { expectCorners, GREEN, look, plain, quarters, UPRIGHT, YELLOW } from "./pictures.ts";

const png = async (width = 120, height = 80) =>
  fromBytes(await quarters(width, height).png().toBuffer(), { filename: "a.png" });
const declare = (options) => ({ User: { avatar: hasOneAttached(options) } });
const THUMB = { resizeToLimit: [30, 30] };

describe("named variants", () => {
  const media = useMedia(
    {},
    declare({
      variants: {
        thumb: { ...THUMB, preprocessed: true },
        right: { crop: [60, 0, 60, 80], format: "webp" },
        tiny: { from: "right", resizeToLimit: [15, null] },
        hero: {
          resizeToLimit: [200, 200],
          preprocessed: true,
          if: ({ record, blob }) => record.name === "Ada" && blob.metadata.width > 200,
        },
      },
    }),
  );

  test("a preprocessed one is made by a job, and the others when they are asked for", async () => {
    const user = await media.user(await png());
    await media.storage.drain();
    const avatar = await user.avatar.get();
    expect(media.transformsOf(avatar.blob)).toBe(1);
    expect((await look(await avatar.variant("thumb").download())).size).toEqual([30, 20]);
    expect(media.transformsOf(avatar.blob)).toBe(1);
    await avatar.variant("right").processed();
    expect(media.transformsOf(avatar.blob)).toBe(2);
  });

  test("from starts at another variant, which is made once", async () => {
    const user = await media.user(await png());
    const response = await media.get(await user.avatar.url({ variant: "tiny" }));
    const picture = await look(await response.arrayBuffer());
    expect(picture).toMatchObject({ format: "webp", size: [15, 20] });
    expect(response.headers.get("content-type")).toBe("image/webp");
    expectCorners(picture, [GREEN, GREEN, YELLOW, YELLOW], 40);

    await media.storage.drain();
    const avatar = await user.avatar.get();
    await avatar.variant("right").processed();
    expect(media.transformsOf(avatar.blob)).toBe(3);
  });

  test.each([
    ["Ada", 400, true],
    ["Ada", 120, false],
    ["Bob", 400, false],
  ])("if sees the row and the analyzed blob: %s with %i pixels gives %s", async (name, width, holds) => {
    const { id } = await media.user(await png(width), name);
    await media.storage.drain();
    const user = await media.prisma.user.findUniqueOrThrow({ where: { id } });
    expect(media.transformsOf((await user.avatar.get()).blob)).toBe(holds ? 2 : 1);
    expect(Boolean(await user.avatar.url({ variant: "hero" }))).toBe(holds);
    expect(Boolean((await media.storage.serialize([user]))[0].avatar.variants.hero)).toBe(holds);
  });

  test("a PDF's named variant is its preview, and a text has none", async () => {
    const document = await media.user(fromBytes(pdf({}), { filename: "a.pdf" }));
    const response = await media.get(await document.avatar.url({ variant: "thumb" }));
    expect((await look(await response.arrayBuffer())).size).toEqual([30, 15]);
    const text = await media.user(new File(["hello"], "a.txt"));
    await media.storage.drain();
    expect(await text.avatar.url({ variant: "thumb" })).toBeNull();
    expect(media.jobFailures).toEqual([]);
  });

  test("srcset lists a URL for each width, which keeps the shape of the box", async () => {
    const blob = await media.storage.upload(fromBytes(await quarters().png().toBuffer(), { filename: "a, b.png" }));
    const sizes = async (srcset) => {
      const candidates = srcset.split(", ").map((candidate) => candidate.split(" "));
      const sizeAt = async (url) => (await look(await (await media.get(url)).arrayBuffer())).size;
      return Promise.all(candidates.map(async ([url, width]) => [width, ...(await sizeAt(url))]));
    };
    expect(await sizes(blob.srcset([30, 60]))).toEqual([
      ["30w", 30, 20],
      ["60w", 60, 40],
    ]);
    expect(await sizes(blob.srcset([20, 40], { resizeToFill: [10, 10] }))).toEqual([
      ["20w", 20, 20],
      ["40w", 40, 40],
    ]);
  });

  test("open gives a path to the same bytes as download", async () => {
    const variant = (await media.storage.upload(await png())).variant(THUMB);
    expect(await variant.open((path) => readFile(path))).toEqual(await variant.download());
  });
});

describe("process", () => {
  const media = useMedia({}, declare({ process: { resizeToLimit: [60, 60], format: "webp" } }));

  test("stores the transformed image in place of the original", async () => {
    const avatar = await (await media.user(await png())).avatar.get();
    expect(avatar).toMatchObject({ filename: "a.webp", contentType: "image/webp" });
    const bytes = await avatar.download();
    expect(avatar.byteSize).toBe(bytes.length);
    expect((await look(bytes)).size).toEqual([60, 40]);
  });

  test("makes a new blob of one that exists, and leaves that one as it is", async () => {
    const blob = await media.storage.upload(await png());
    const avatar = await (await media.user(blob.signedId)).avatar.get();
    expect((await look(await avatar.download())).size).toEqual([60, 40]);
    expect((await look(await blob.download())).size).toEqual([120, 80]);
  });

  test("leaves a file that is no image alone", async () => {
    const avatar = await (await media.user(new File(["hello"], "a.txt"))).avatar.get();
    expect(String(await avatar.download())).toBe("hello");
  });
});

describe("an operation that fails", () => {
  const watermark = vi.fn((image) => image.composite([{ input: "missing-logo.png" }]));
  const media = useMedia({ operations: { watermark } }, declare({ process: { apply: "watermark" } }));

  test("in process refuses the file, and does not store the untouched original", async () => {
    await expect(media.user(await png())).rejects.toThrow(/"watermark" failed/);
    expect(media.files()).toEqual([]);
  });

  test("in a variant gives a 422, and does not run for every request", async () => {
    const url = (await media.storage.upload(await png())).variant({ apply: "watermark" }).url();
    watermark.mockClear();
    expect([(await media.get(url)).status, (await media.get(url)).status]).toEqual([422, 422]);
    expect(watermark).toHaveBeenCalledOnce();
  });
});

describe.each([true, false])("with trackVariants: %s", (trackVariants) => {
  let color = "red";
  const media = useMedia({ trackVariants, operations: { paint: () => plain(4, 4, color) } });

  test("a variant is made once, is served, and goes with its original", async () => {
    const blob = await media.storage.upload(await png());
    const url = blob.variant(THUMB).url();
    for (const response of [...(await Promise.all([media.get(url), media.get(url)])), await media.get(url)]) {
      expectCorners(await look(await response.arrayBuffer()), UPRIGHT);
    }
    expect(media.transformsOf(blob)).toBe(1);
    expect(await media.prisma.variantRecord.count({ where: { blobId: blob.id } })).toBe(Number(trackVariants));
    expect(media.files()).toHaveLength(2);
    await blob.purge();
    expect(media.files()).toEqual([]);
  });

  test("regenerate replaces the image behind the same URL, and leaves no file", async () => {
    color = "red";
    const variant = (await media.storage.upload(await png())).variant({ apply: "paint" });
    const served = async () => (await look(await (await media.get(variant.url())).arrayBuffer())).at(0, 0);
    expect(await served()).toEqual([255, 0, 0, 255]);
    const before = media.files().length;
    color = "blue";
    expect(await served()).toEqual([255, 0, 0, 255]);
    await variant.regenerate();
    await media.storage.drain();
    expect(await served()).toEqual([0, 0, 255, 255]);
    expect((await look(await variant.download())).at(0, 0)).toEqual([0, 0, 255, 255]);
    expect(media.files()).toHaveLength(before);
  });
});

describe("a key that is used again", () => {
  const media = useMedia({ analyzers: [] });

  test.each([
    ["png", { progressive: true }],
    ["webp", { lossless: true }],
    ["tiff", { tile: true, compression: "lzw" }],
  ])("gives variants of the new %s", async (format, options) => {
    for (const [r, g] of [
      [255, 0],
      [0, 255],
    ]) {
      const bytes = await plain(20, 20, { r, g, b: 0 }).toFormat(format, options).toBuffer();
      const blob = await media.upload(bytes, "a", { key: `logos/${format}[1]` });
      const other = await media.upload(bytes, "a", { key: `logos/${format}` });
      for (const each of [blob, other]) {
        expect((await look(await each.variant({ format: "png" }).download())).at(0, 0)).toEqual([r, g, 0, 255]);
        await each.purge();
      }
    }
  });
});

describe("with processing: false", () => {
  const media = useMedia({ processing: false }, declare({ variants: { thumb: { ...THUMB, preprocessed: true } } }));

  test("nothing is computed, and a variant's URL gives the original", async () => {
    const user = await media.user(await png());
    await media.storage.drain();
    const response = await media.get(await user.avatar.url({ variant: "thumb" }));
    expect((await look(await response.arrayBuffer())).size).toEqual([120, 80]);
    expect(media.files()).toHaveLength(1);
  });
});
