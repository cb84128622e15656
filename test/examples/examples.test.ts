import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { clip, ffmpeg } from "../media/clips.ts";
import { pdf } from "../media/handmade.ts";
import { imageFile, shapeOf } from "../support/app.ts";
import { corpus, describeWith, shared } from "../support/needs.ts";
import { bytesOf, expectAvatarApi, expectServed, formOf, uploadDirectly } from "./checks.ts";
import { openPage } from "./next-page.ts";
import { installExamples, setUpExample } from "./workspace.ts";

const timeout = 600_000;
const pdfFile = () => new File([pdf({})], "page.pdf");

let workspace;
beforeAll(async () => {
  workspace = await installExamples();
}, timeout);
afterAll(() => workspace && rmSync(workspace, { recursive: true, force: true }), timeout);

function edit(example, path, from, to) {
  const text = readFileSync(join(example.cwd, path), "utf8");
  expect(text).toContain(from);
  writeFileSync(join(example.cwd, path), text.replace(from, to));
}

/** Names every service and the queue, as a configuration for production would, although no SDK is installed. */
function configureEverything(example) {
  const services = ["s3", "gcs", "azure", "swift", "gridfs"];
  appendFileSync(
    join(example.cwd, "storage.config.ts"),
    `${services.map((name) => `import { ${name} } from "prisma-attached/services/${name}";`).join("\n")}
    import { bullmq } from "prisma-attached/queues/bullmq";
    Object.assign(globalThis, { unused: [${services}, bullmq] });`,
  );
  expect(existsSync(join(workspace, "node_modules/@aws-sdk"))).toBe(false);
}

async function served(example, command) {
  const server = await example.serve(command);
  onTestFinished(server.stop);
  return server;
}

test.for(["express", "fastify", "hono"])(
  "the %s example compiles, and uploads, serves and purges",
  { timeout },
  async (name) => {
    const example = await setUpExample(workspace, name);
    await example.exec([process.execPath, join(import.meta.dirname, "../../node_modules/typescript/bin/tsc")]);
    await expectAvatarApi(await served(example, ["npm", "start"]), example);
  },
);

test("the NestJS example builds to CommonJS with legacy decorators, and uploads, serves and purges", {
  timeout,
}, async () => {
  const example = await setUpExample(workspace, "nestjs");
  await example.exec(["npm", "run", "build"]);
  expect(readFileSync(join(example.cwd, "dist/src/user.js"), "utf8")).toMatch(
    /require\("prisma-attached"\).*__metadata\(/s,
  );
  await expectAvatarApi(await served(example, ["npm", "start"]), example);
});

describe("the Express example, bundled with its packages by esbuild", { timeout }, () => {
  const banner =
    'import { createRequire as requireFor } from "node:module"; const require = requireFor(import.meta.url);';
  const formats = { mjs: { format: "esm", banner: { js: banner } }, cjs: { format: "cjs" } };
  const servers = {};
  let example;

  beforeAll(async () => {
    example = await setUpExample(workspace, "express", "bundled");
    configureEverything(example);
    edit(example, "src/db.ts", '"image/*"', '"image/*", "video/*", "application/pdf"');
    edit(example, "prisma/schema.prisma", "output", 'moduleFormat = "cjs"\n  output');
    await example.generate();
    for (const [extension, options] of Object.entries(formats)) {
      const outfile = `out/server.${extension}`;
      await build({
        ...{ absWorkingDir: example.cwd, entryPoints: ["src/server.ts"], outfile, logLevel: "error", ...options },
        ...{ bundle: true, minify: true, platform: "node", target: "node20", external: ["@prisma/adapter-libsql"] },
      });
      servers[extension] = await example.serve([process.execPath, outfile]);
    }
  }, timeout);
  afterAll(() => Promise.all(Object.values(servers).map((server) => server.stop())));

  async function previewOf({ get }, avatar) {
    const user = await (await get("/users", { method: "POST", body: formOf({ name: "Ada", avatar }) })).json();
    const shape = await shapeOf(await get(user.avatar.variants.thumb));
    await get(`/users/${user.id}/avatar`, { method: "DELETE" });
    return shape;
  }

  test.for(Object.keys(formats))("uploads, serves, purges and previews a PDF as .%s", async (extension) => {
    await expectAvatarApi(servers[extension], example);
    expect(await previewOf(servers[extension], pdfFile())).toMatchObject({ width: 100, height: 50 });
  });

  describeWith(ffmpeg, "with ffmpeg", () => {
    test.for(Object.keys(formats))("previews a video as .%s", async (extension) => {
      const video = await clip("clip.mp4", ["-f", "lavfi", "-i", "testsrc=size=200x100:duration=1"]);
      expect(await previewOf(servers[extension], new File([video], "clip.mp4"))).toMatchObject({
        width: 100,
        height: 50,
      });
    });
  });
});

describe("the Next.js example, built for production under a basePath", { timeout }, () => {
  const env = { BASE_PATH: "/shop" };
  let example;
  let server;
  let buildOutput;
  const page = () => openPage(server, "/shop");

  beforeAll(async () => {
    example = await setUpExample(workspace, "nextjs");
    configureEverything(example);
    edit(example, "app/page.tsx", "user={{ ...user }}", "user={user}");
    edit(example, "storage.config.ts", "urls:", "directUploads: { authorize: () => true },\n  urls:");
    buildOutput = await example.exec(["npm", "run", "build"], env);
    server = await example.serve(["npm", "start", "--", "--hostname", "localhost"], env);
  }, timeout);
  afterAll(() => server?.stop());

  async function previewOf(avatar) {
    await (await page()).add({ name: "Ada", avatar });
    return shapeOf(await server.get((await page()).thumb));
  }

  test("builds without a warning, with no serverExternalPackages and no optional peer", () => {
    expect(buildOutput).not.toMatch(/warn|not found/i);
  });

  test("attaches in a server action, keeps the file when its input is untouched, and purges it", async () => {
    const file = await imageFile();
    await (await page()).add({ name: "Ada", avatar: file });
    const added = await page();
    expect(added.original).toMatch(/^\/shop\/storage\/blobs\//);
    await expectServed(server.get, file, added);

    await added.edit({ name: "Ada Lovelace", avatar: new File([], "") });
    expect(await added.edit({ name: "Refused", avatar: new File(["no image"], "notes.txt") })).toMatch(
      /role="alert">[^<]*notes\.txt/,
    );
    const edited = await page();
    expect(edited.html.replaceAll("\\", "")).toContain('{"user":{"id":1,"name":"Ada Lovelace"}}');
    expect(await bytesOf(await server.get(edited.original))).toEqual(await bytesOf(file));

    await edited.remove({});
    expect([(await page()).original, (await server.get(added.original)).status, example.fileCount()]).toEqual([
      undefined,
      404,
      0,
    ]);
  });

  test("takes a direct upload in its route handler, and the signed id in an action", async () => {
    const file = await imageFile();
    const avatar = await uploadDirectly(server.get, "/shop/storage/direct_uploads", await bytesOf(file), file.type);
    await (await page()).add({ name: "Ada", avatar });
    await expectServed(server.get, file, await page());
  });

  test("previews a PDF", async () => {
    expect(await previewOf(pdfFile())).toMatchObject({ width: 100, height: 50 });
  });

  describeWith(corpus, "with the corpus", () => {
    test("makes a thumbnail of a HEIC photo", async () => {
      const photo = new File([readFileSync(shared("corpus/libheif/rainbow-451x461.heic"))], "photo.heic");
      expect(await previewOf(photo)).toMatchObject({ width: 98, height: 100 });
    });
  });
});
