import fc from "fast-check";
import { expect, test } from "vitest";
import { useMedia } from "./media.ts";
import { quarters } from "./pictures.ts";

const media = useMedia({ analyzers: [] });
const custom = useMedia({ sanitizeFilename: (name) => name.toUpperCase().replaceAll(" ", "_") });
const stored = async (name) => {
  const blob = await media.upload(Buffer.from("hello"), name);
  return (await media.storage.findSigned(blob.signedId)).filename;
};

test.each(["Été  2024 (1).pdf", "報告書.txt", "می‌خواهم.txt", "👨‍👩‍👧.txt", `"it's" 100% a+b; #1?.txt`, ".gitignore"])(
  "%s survives whole",
  async (name) => expect(await stored(name)).toBe(name),
);

test.each([
  ["../../etc/notes.txt", "notes.txt"],
  ["C:\\Users\\Ada\\notes.txt", "notes.txt"],
  ["a\r\nb\0c\x7f.txt", "abc.txt"],
  ["photo\u202egnp.txt", "photognp.txt"],
  ["e\u0301te\u0301.txt", "\u00e9t\u00e9.txt"],
  ["half\ud83d.txt", "half.txt"],
  ["..", "file.txt"],
  ["folder/", "file.txt"],
])("%j is stored as %j", async (name, expected) => expect(await stored(name)).toBe(expected));

test("an overlong name is cut between characters, and keeps its extension", async () => {
  expect(await stored(`${"語".repeat(200)}.txt`)).toBe(`${"語".repeat(83)}.txt`);
  expect(await stored(`${"👨‍👩‍👧".repeat(50)}.txt`)).toBe(`${"👨‍👩‍👧".repeat(13)}.txt`);
  expect(await stored(`${"a".repeat(300)}.tar.gz`)).toBe(`${"a".repeat(248)}.tar.gz`);
});

test("a missing name is made from the type", async () => {
  const blob = await media.storage.upload(new Blob([await quarters().jpeg().toBuffer()]));
  expect(blob.filename).toBe("file.jpg");
});

test("the configuration replaces the rule", async () => {
  expect((await custom.upload(Buffer.from("hello"), "my notes.txt")).filename).toBe("MY_NOTES.TXT");
});

test("any name becomes a short, visible NFC name that is stable and keeps its extension", async () => {
  const awkward = fc.constantFrom("/", "\\", ".", " ", "\0", "\u202e", "\u2066", "\u0301", "\ud800", "\u200d", "e");
  const unit = fc.oneof(awkward, fc.string({ unit: "binary", minLength: 1, maxLength: 1 }));
  const stems = fc.tuple(fc.string({ unit, maxLength: 12 }), fc.integer({ min: 1, max: 60 }));
  const property = fc.asyncProperty(stems, fc.constantFrom("", "x.txt"), async ([stem, times], ending) => {
    const name = await stored(stem.repeat(times) + ending);
    expect(name).toMatch(/^[^/\\\p{Cc}\p{Cs}\p{Bidi_Control}]+$/u);
    expect(Buffer.byteLength(name)).toBeLessThanOrEqual(255);
    expect(name).toBe(name.normalize("NFC"));
    if (ending) expect(name).toMatch(/\.txt$/);
    expect(await stored(name)).toBe(name);
  });
  await fc.assert(property, { seed: 3, numRuns: 100 });
});
