import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { createApp } from "../support/app.ts";
import { root } from "../support/needs.ts";
import { builtPackage, childScript, run } from "../support/package.ts";
import { pdf } from "./handmade.ts";

const script = () => childScript(fileURLToPath(new URL("script.child.ts", import.meta.url)));

async function expectPreview(app, path) {
  writeFileSync(join(app.folder, "a.pdf"), pdf({}));
  const { stdout, stderr } = await run(process.execPath, [path, app.database.url, "a.pdf"], { cwd: app.folder });
  expect(JSON.parse(stdout)).toEqual({ width: 100, height: 50, lingered: false });
  expect(stderr).toBe("");
}

test("the built package previews a PDF in silence, and its idle worker lets the script end", async () => {
  await expectPreview(await createApp(), await script());
}, 180_000);

test("an application that bundles the package still finds the worker", async () => {
  const app = await createApp();
  mkdirSync(join(app.folder, "node_modules"));
  symlinkSync(await builtPackage(), join(app.folder, "node_modules/prisma-attached"));
  for (const name of ["sharp", "@prisma"])
    symlinkSync(join(root, "node_modules", name), join(app.folder, "node_modules", name));
  const outfile = join(app.folder, "server.mjs");
  await build({
    entryPoints: [await script()],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    external: ["sharp", "@prisma/*", "fluent-ffmpeg"],
    banner: {
      js: 'import { createRequire as requireInBundle } from "node:module"; const require = requireInBundle(import.meta.url);',
    },
  });
  await expectPreview(app, outfile);
}, 180_000);
