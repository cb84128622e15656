import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { builtPackage, run } from "../support/package.ts";

test.each(["./browser", "./browser/script"])("%s is at most 20 KB gzipped, and imports nothing", async (entry) => {
  const folder = await builtPackage();
  const target = JSON.parse(readFileSync(join(folder, "package.json"), "utf8")).exports[entry];
  const code = readFileSync(join(folder, target.default ?? target), "utf8");
  expect(code).toContain("attached-upload");
  expect(code).not.toMatch(/\b(import|require)\s*[({"]/);
  expect(gzipSync(code).length).toBeLessThanOrEqual(20_000);
});

test("a server can import and require the module", async () => {
  const script = `require("prisma-attached/browser").start();
    import("prisma-attached/browser").then((module) => console.log(Object.keys(module).join(" ")))`;
  const { stdout } = await run(process.execPath, ["-e", script], { cwd: await builtPackage() });
  expect(stdout.trim()).toBe("AttachedUploadElement DirectUpload UploadError setTexts start upload");
});
