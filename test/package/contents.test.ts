import { join } from "node:path";
import { expect, test } from "vitest";
import { root } from "../support/needs.ts";
import { packedPackage, run } from "../support/package.ts";

const tool = async (name, ...args) =>
  run(join(root, "node_modules/.bin", name), [await packedPackage(), ...args]).then(
    () => "passed",
    ({ stdout, stderr }) => stdout + stderr,
  );

test("publint finds nothing wrong with the package", async () => {
  expect(await tool("publint", "--strict")).toBe("passed");
});

test("its types resolve for Node and for bundlers", { timeout: 120_000 }, async () => {
  expect(await tool("attw", "--profile", "esm-only", "--exclude-entrypoints", "browser/script")).toBe("passed");
});

test("it holds only what users need", async () => {
  const files = (await run("tar", ["-tzf", await packedPackage()])).stdout.trim().split("\n");
  const needed =
    /^package\/(dist\/(src|services|analyzers|previewers|media)\/.*\.(js|d\.ts)|dist\/src\/browser\/(\w+\.js\.map|LICENSES\.txt)|prisma\/.*|package\.json|README\.md|LICENSE)$/;
  expect(files.filter((file) => !needed.test(file))).toEqual([]);
  expect(files).toEqual(
    expect.arrayContaining(["package/README.md", "package/LICENSE", "package/prisma/sql/mysql.sql"]),
  );
});
