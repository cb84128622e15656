import { Readable } from "node:stream";
import { fromBytes, fromStream } from "prisma-attached";
import { describe, expect, test } from "vitest";
import { clip } from "./clips.ts";
import { noise, pdf, zip } from "./handmade.ts";
import { useMedia } from "./media.ts";
import { quarters } from "./pictures.ts";

const media = useMedia({ analyzers: [] });
const typeOf = async (bytes, filename, contentType = undefined) =>
  (await media.upload(Buffer.from(bytes), filename, { contentType })).contentType;

const UNKNOWN = "application/octet-stream";
const DOCX = "application/vnd.openxmlformats-officedocument.wordprocessingml.document";
const SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="10" height="10"></svg>';
const HTML = "<!DOCTYPE html><html><body><script>alert(1)</script></body></html>";
const PROGRAM = Buffer.concat([Buffer.from("MZ\x90\0\x03\0\0\0", "latin1"), Buffer.alloc(200)]);
const compound = (stream) =>
  Buffer.concat([Buffer.from("d0cf11e0a1b11ae1", "hex"), Buffer.alloc(504), Buffer.from(`${stream}\0`, "utf16le")]);

describe("the bytes come first", () => {
  test("an image keeps its real type under any name and declaration", async () => {
    for (const format of ["jpeg", "png", "gif", "webp", "avif", "tiff"]) {
      expect(await typeOf(await quarters(16, 16).toFormat(format).toBuffer(), "a.txt", "application/pdf")).toBe(
        `image/${format}`,
      );
    }
  });

  test.each([
    ["text", "hello", "a.png", "image/png", "text/plain"],
    ["random bytes", noise(5000), "a.png", "image/png", UNKNOWN],
    ["random bytes", noise(5000), "a", "image/made-up", UNKNOWN],
    ["random bytes", noise(5000), "a.mp4", "audio/mpeg", UNKNOWN],
    ["random bytes", noise(5000), "a.docx", "application/pdf", UNKNOWN],
    ["nothing", "", "a.png", "image/png", UNKNOWN],
    ["a program", PROGRAM, "a.png", "image/png", "application/x-msdownload"],
    ["a program", PROGRAM, "a.csv", "text/csv", "application/x-msdownload"],
    ["HTML", HTML, "a.jpg", "image/jpeg", "text/html"],
    ["HTML", HTML, "a.svg", "image/svg+xml", "text/html"],
    ["SVG", SVG, "a.png", "image/png", "image/svg+xml"],
    ["TypeScript", "export {};", "a.ts", "video/mp2t", "text/plain"],
  ])(
    "a name or a declaration earns no type whose signature is missing: %s, case %#",
    async (_, bytes, name, declared, type) => {
      expect(await typeOf(bytes, name, declared)).toBe(type);
    },
  );

  test("a PDF is one when it is all ASCII, or has a line before its header", async () => {
    expect(await typeOf(pdf({}), "a.txt")).toBe("application/pdf");
    expect(await typeOf(Buffer.concat([Buffer.from("Warning: x\n"), pdf({}), noise(999)]), "a.pdf")).toBe(
      "application/pdf",
    );
  });

  test("an SVG is found behind a declaration, a comment and a doctype", async () => {
    const prolog = '\ufeff<?xml version="1.0"?>\n<!-- <html> -->\n<!DOCTYPE svg [<!ENTITY a "b">]>\n';
    expect(await typeOf(prolog + SVG, "drawing.xml")).toBe("image/svg+xml");
  });

  test("a stream that arrives a byte at a time is told as well", async () => {
    const bytes = await quarters(8, 8).webp().toBuffer();
    const stream = Readable.from([...bytes].map((byte) => Buffer.of(byte)));
    expect((await media.storage.upload(fromStream(stream, { filename: "a" }))).contentType).toBe("image/webp");
  });
});

describe("the more specific of compatible answers wins", () => {
  test.each([
    ["a,b\r\n1,2\r\n", "orders.csv", "application/vnd.ms-excel", "text/csv"],
    ["a,b\n", "export.txt", "Text/CSV; charset=utf-8", "text/csv"],
    ["a,b\n", "export", "text/csv", "text/csv"],
    ["hello", "a.txt", "text/html", "text/plain"],
    ["hello", "a", "no type\r\nSet-Cookie: a", "text/plain"],
    ['<?xml version="1.0"?><gpx/>', "walk.gpx", "text/xml", "application/gpx+xml"],
    ["<feed/>", "feed.xml", "application/atom+xml", "application/atom+xml"],
    [noise(500), "a.bin", "application/x-shop-backup", "application/x-shop-backup"],
    [compound("WordDocument"), "letter", undefined, "application/msword"],
    [compound("Workbook"), "sums.doc", undefined, "application/vnd.ms-excel"],
    [compound("EncryptedPackage"), "secret.docx", undefined, DOCX],
  ])("case %#", async (bytes, name, declared, type) => {
    expect(await typeOf(bytes, name, declared)).toBe(type);
  });

  test("an archive is an Office file only where it holds one's parts", async () => {
    const document = await zip({ "word/media/a.png": noise(200_000), "word/document.xml": "<a/>" });
    expect(await typeOf(document, "report")).toBe(DOCX);
    expect(await typeOf(await zip({ "run.exe": PROGRAM }), "report.docx", DOCX)).toBe("application/zip");
    expect(await typeOf(await zip({ "doc.kml": "<kml/>" }), "map.kmz")).toBe("application/vnd.google-earth.kmz");
  });

  test.each([
    ["a.webm", "sine=d=0.2", "audio/webm"],
    ["a.webm", "color=d=0.2:s=32x32", "video/webm"],
    ["a.mkv", "color=d=0.2:s=32x32", "video/x-matroska"],
    ["a.ogv", "color=d=0.2:s=32x32", "video/ogg"],
    ["a.avi", "color=d=0.2:s=32x32", "video/x-msvideo"],
    ["a.wmv", "color=d=0.2:s=32x32", "video/x-ms-wmv"],
    ["a.mpg", "color=d=0.2:s=32x32", "video/mpeg"],
    ["a.m2ts", "color=d=0.2:s=32x32", "video/mp2t"],
    ["a.wma", "sine=d=0.2", "audio/x-ms-wma"],
    ["a.aac", "sine=d=0.2", "audio/aac"],
    ["a.aiff", "sine=d=0.2", "audio/x-aiff"],
  ])("%s made of %s is %s", async (name, source, type) => {
    expect(await typeOf(await clip(name, `-f lavfi -i ${source}`), name)).toBe(type);
  });

  test("an MP3 whose cover is longer than what is read is still one", async () => {
    const tag = Buffer.concat([Buffer.from("ID3\x03\0\0\0\x10\0\0", "latin1"), noise(16 << 14)]);
    expect(await typeOf(Buffer.concat([tag, await clip("a.mp3", "-f lavfi -i sine=d=0.2")]), "song")).toBe(
      "audio/mpeg",
    );
  });
});

describe("text stays text", () => {
  const utf32 = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);

  test.each([
    ["UTF-8 with a mark", (text) => Buffer.from(`\ufeff${text}`)],
    ["UTF-16LE", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16BE", (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
    ["UTF-16 without a mark", (text) => Buffer.from(text, "utf16le")],
    ["UTF-32", (text) => utf32(`\ufeff${text}`)],
    ["Latin-1 with a DOS ending", (text) => Buffer.from(`${text}\x1a`, "latin1")],
  ])("in %s, and its bytes come back", async (_, encode) => {
    const bytes = encode("BMI;café\r\n21;crème\r\n");
    for (const [name, type] of [
      ["a.csv", "text/csv"],
      ["a.json", "application/json"],
      ["README", "text/plain"],
    ]) {
      const blob = await media.upload(bytes, name);
      expect(blob.contentType).toBe(type);
      expect(await blob.download()).toEqual(bytes);
    }
  });

  test("whatever its first word", async () => {
    const words = [
      "BM",
      "MZ",
      "ID3",
      "GIF89a",
      "FORM",
      "OggS",
      "fLaC",
      "8BPS",
      "%PDF-1.4",
      "%!",
      "solid ",
      "<svg>",
      "<html>",
    ];
    for (const word of words) {
      expect(await typeOf(`${word},name\n1,Ada\n`, "a.csv"), word).toBe("text/csv");
      expect(await typeOf(`${word} is how it begins.\n`, "a.txt"), word).toBe("text/plain");
    }
  });
});

test("identify: false takes the declaration, or else the name, at its word", async () => {
  const upload = (options) => media.storage.upload(fromBytes(PROGRAM, { identify: false, ...options }));
  expect((await upload({ filename: "a.png", contentType: "text/csv" })).contentType).toBe("text/csv");
  expect((await upload({ filename: "a.png" })).contentType).toBe("image/png");
  expect((await upload({ filename: "a" })).contentType).toBe(UNKNOWN);
});
