import { readFileSync } from "node:fs";
import { fromPath } from "prisma-attached";
import sharp from "sharp";
import { expect, test } from "vitest";
import { corpus, describeWith, shared } from "../support/needs.ts";
import { ffmpeg, installers } from "./clips.ts";
import { useMedia } from "./media.ts";
import { expectColor, look } from "./pictures.ts";

const files = corpus.met ? JSON.parse(readFileSync(shared("corpus/expected.json"), "utf8")) : [];
const media = useMedia();
const old = useMedia({ ffmpeg: installers });
const THUMB = { resizeToFit: [160, 160] };

const uploads = new Map();
function uploaded(path) {
  if (!uploads.has(path)) uploads.set(path, media.storage.upload(fromPath(shared("corpus", path))));
  return uploads.get(path);
}
const thumbnail = async (path) => (await uploaded(path)).representation(THUMB).download();
const grays = (bytes) => sharp(bytes).flatten({ background: "white" }).grayscale().raw().toBuffer();
const difference = (a, b) => a.reduce((sum, value, index) => sum + Math.abs(value - b[index]), 0) / a.length;

async function check(file, storage, blob) {
  expect([file.contentType, ...file.alsoAccept]).toContain(blob.contentType);
  expect([blob.byteSize, blob.checksum]).toEqual([file.byteSize, file.md5]);

  const { placeholder, tags: _, ...metadata } = await blob.analyze();
  const { duration, ...exact } = file.metadata;
  expect({ ...metadata, duration: undefined }).toEqual(exact);
  expect(Math.abs((metadata.duration ?? 0) - (duration ?? 0))).toBeLessThanOrEqual(0.3);
  const isSvg = file.contentType === "image/svg+xml";
  expect(Boolean(placeholder)).toBe(file.kind === "image" && !isSvg);

  const analyzed = await storage.findSigned(blob.signedId);
  expect(analyzed.isRepresentable).toBe("width" in exact && !isSvg);
  if (!analyzed.isRepresentable) return;
  const picture = await look(await analyzed.representation(THUMB).download());
  const scale = 160 / Math.max(exact.width, exact.height);
  expect(Math.abs(picture.size[0] - exact.width * scale)).toBeLessThanOrEqual(1);
  expect(Math.abs(picture.size[1] - exact.height * scale)).toBeLessThanOrEqual(1);
  expect(picture.pages ?? 1).toBe(exact.frames ?? 1);
  expect(picture.mediaType).toMatch(/^image\/(jpeg|png|gif|webp|avif)$/);
  expect([picture.exif, picture.icc]).toEqual([undefined, undefined]);
}

describeWith([corpus, ffmpeg], "real files", () => {
  for (const file of files) {
    test(`${file.path} gives its type, metadata and thumbnail`, async () =>
      check(file, media.storage, await uploaded(file.path)));
  }

  for (const file of files.filter(({ path }) => /rotated.*\.(mp4|mov)|rectangular|audio\.mp3/.test(path))) {
    test(`${file.path} gives the same with the ffmpeg from npm`, async () =>
      check(file, old.storage, await old.storage.upload(fromPath(shared("corpus", file.path)))));
  }

  test("a photo looks the same in every orientation", async () => {
    const of = async (n) => grays(await thumbnail(`exif-orientation-examples/Landscape_${n}.jpg`));
    for (const n of [3, 5, 6, 8]) expect(difference(await of(n), await of(1))).toBeLessThan(4);
  });

  test.each(["ocrmypdf/ccitt.pdf", "ocrmypdf/jbig2.pdf", "pdfminer/jo.pdf"])("%s shows its text", async (path) => {
    const pixels = await grays(await thumbnail(path));
    const inked = pixels.filter((value) => value < 230).length / pixels.length;
    expect(inked).toBeGreaterThan(0.05);
    expect(inked).toBeLessThan(0.7);
  });

  test("CMYK ink without a profile keeps white paper white", async () => {
    const picture = await look(await thumbnail("ocrmypdf/baiona_cmyk.jpg"));
    expect(picture.space).toBe("srgb");
    expectColor(picture.at(0.03, 0.03), [255, 255, 255]);
  });

  test("an iPhone HEIC saved as photo.jpeg is HEIC, and its variant is a JPEG that is turned once", async () => {
    const path = shared("corpus/exif-samples/iphone_13_pro_max.HEIC");
    const blob = await media.storage.upload(fromPath(path, { filename: "photo.jpeg", contentType: "image/jpeg" }));
    expect(blob.contentType).toBe("image/heic");
    const picture = await look(await blob.variant({ resizeToLimit: [120, 120], keepMetadata: true }).download());
    expect(picture).toMatchObject({ format: "jpeg", size: [90, 120], autoOrient: { width: 90, height: 120 } });
    expect(picture.exif.includes("iPhone 13 Pro Max")).toBe(true);
  });

  test("a workbook with macros and one without each get their own type", async () => {
    const named = async (path, filename) =>
      (await media.storage.upload(fromPath(shared("corpus/marcel", path), { filename }))).contentType;
    const macros = "application/vnd.ms-excel.sheet.macroenabled.12";
    expect(await named("vnd.ms-excel.sheet.macroenabled.12.xlsm", "budget.xlsm")).toBe(macros);
    expect(await named("vnd.ms-excel.sheet.macroenabled.12.xlsm", "budget.xlsx")).toBe(macros);
    expect(await named("downloaded-from-google-docs.xlsx", "budget.xlsx")).toMatch(/spreadsheetml\.sheet$/);
  });

  test("a PDF with a password attaches and downloads, and has no preview", async () => {
    const blob = await media.storage.upload(fromPath(shared("corpus/py-pdf/libreoffice-writer-password.pdf")));
    await expect((async () => blob.preview(THUMB).processed())()).rejects.toMatchObject({
      code: expect.stringMatching(/UNPROCESSABLE_FILE|NOT_REPRESENTABLE/),
    });
    expect((await blob.download()).length).toBe(12783);
  });
});
