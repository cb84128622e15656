// A name that has been released stays for good. One that is added goes here and into docs/reference.md.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createApp, imageFile } from "../support/app.ts";
import { root } from "../support/needs.ts";

const read = (path) => readFileSync(join(root, path), "utf8");
const words = (text) => text.split(" ").sort();

const VALUES = {
  "": "attached defineStorage hasOneAttached hasManyAttached fromBytes fromPath fromStream fromUrl fromUpload StorageError ValidationError",
  ...Object.fromEntries(
    words("disk memory mirror s3 gcs azure swift gridfs").map((name) => [`/services/${name}`, name]),
  ),
  "/analyzers": "defaultAnalyzers imageAnalyzer videoAnalyzer audioAnalyzer pdfAnalyzer",
  "/previewers": "defaultPreviewers videoPreviewer pdfPreviewer",
  "/queues/inline": "inline",
  "/queues/bullmq": "bullmq",
  "/fastify": "fastifyStorage default",
  "/browser": "upload DirectUpload start setTexts UploadError AttachedUploadElement",
  "/testing":
    "testStorage clearTestStorage imageFixture pdfFixture textFixture fixtureFolder seedAttachments storageMatchers serviceChecks",
};

const { exports } = JSON.parse(read("package.json"));
const sourceOf = (entry) => exports[`.${entry}`].default.replace("./dist/", "").replace(/\.js$/, ".ts");
const reference = read("docs/reference.md");

test("the package has these entry points", () => {
  const others = ["./browser/script", "./prisma/*", "./package.json"];
  expect(Object.keys(exports).sort()).toEqual([...Object.keys(VALUES).map((entry) => `.${entry}`), ...others].sort());
});

test.each(Object.entries(VALUES))(
  "prisma-attached%s has its values and types, and the reference lists them",
  async (entry, values) => {
    expect(Object.keys(await import(join(root, sourceOf(entry)))).sort()).toEqual(words(values));

    const source = read(sourceOf(entry));
    const lists = [...source.matchAll(/^export (type )?\{([^}]*)\}/gm)];
    const types = [
      ...[...source.matchAll(/^export (?:interface|type) (\w+)/gm)].map((match) => match[1]),
      ...lists.flatMap(([, all, list]) => [...list.matchAll(all ? /(\w+)/g : /type (\w+)/g)].map((match) => match[1])),
    ];
    const row = reference.split("\n").find((line) => line.startsWith(`| \`prisma-attached${entry}\` `));
    const [listedValues, listedTypes] = row
      .split("|")
      .slice(2)
      .map((cell) => (cell.match(/\w+/g) ?? []).sort());
    expect([listedValues, listedTypes]).toEqual([words(values), types.sort()]);
  },
);

test("the reference lists every error code and every limit", () => {
  const codes = read("src/contracts/errors.ts").matchAll(/^ {2}\| "(\w+)"/gm);
  const limits = read("src/contracts/limits.ts").matchAll(/^ {2}(\w+): number;/gm);
  const names = [...codes, ...limits].map((match) => match[1]);
  expect(names.length).toBeGreaterThan(50);
  expect(names.filter((name) => !reference.includes(`\`${name}\``))).toEqual([]);
});

test("the objects have their members", async () => {
  const { prisma, storage } = await createApp();
  const user = await prisma.user.create({ data: { avatar: await imageFile() } });
  const message = await prisma.message.create({ data: {} });
  const avatar = await user.avatar.get();
  const blob = `id key filename contentType byteSize checksum metadata serviceName createdAt signedId isAnalyzed isRepresentable url variant preview representation srcset serviceUrl download stream open analyze purge purgeLater toJSON`;
  for (const [object, members] of [
    [user.avatar, "attach get isAttached url detach purge purgeLater"],
    [message.images, "attach set all count isAttached detach purge purgeLater zipUrl"],
    [avatar.blob, blob],
    [avatar, `${blob} blob name recordType recordId position detach markImported`],
    [avatar.variant("thumb"), "url processed download open regenerate"],
    [prisma.user, "findManyAttached"],
    [
      storage,
      "upload findSigned parseForm serialize uploadUrl fetch middleware respond pending purgeUnattached on work drain close",
    ],
  ]) {
    expect(words(members).filter((member) => object[member] === undefined)).toEqual([]);
  }
});
