import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { modelsText } from "../../src/cli/init/models.ts";
import { root } from "../support/needs.ts";
import { builtPackage, run } from "../support/package.ts";
import { prismaGenerate } from "../support/schema.ts";

const pages = ["README.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md"))
  .map((path) => ({ path, text: readFileSync(join(root, path), "utf8") }));

test("the manual's TypeScript examples compile", { timeout: 120_000 }, async () => {
  // Inside the build, "prisma-attached" is the package's own name. test/package/manual has what examples may assume.
  const folder = join(await builtPackage(), "manual");
  cpSync(join(import.meta.dirname, "manual"), folder, { recursive: true });
  const schema = join(folder, "schema.prisma");
  writeFileSync(schema, readFileSync(schema, "utf8") + modelsText({ name: "db", provider: "sqlite" }));
  await prismaGenerate(schema);

  mkdirSync(join(folder, "src"), { recursive: true });
  let count = 0;
  for (const { path, text } of pages) {
    for (const { 1: code, index } of text.matchAll(/^```ts\n([\s\S]*?)^```/gm)) {
      const line = text.slice(0, index).split("\n").length;
      writeFileSync(join(folder, "src", `${path.replace(/\W/g, "-")}-${line}.ts`), `${code}\nexport {};\n`);
      count++;
    }
  }
  const tsc = run(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "-p", folder], { cwd: folder });
  expect((await tsc.catch((error) => ({ stdout: error.stdout || error.message }))).stdout).toBe("");
  expect(count).toBeGreaterThan(50);
});

test("every link between the pages leads to a file and a heading", () => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w\s-]/g, "")
      .replaceAll(" ", "-");
  const broken = [];
  for (const { path, text } of pages) {
    for (const [link, file, anchor] of text
      .replace(/^```[\s\S]*?^```/gm, "")
      .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = join(root, file ? join(dirname(path), file) : path);
      const headings = () => [...readFileSync(target, "utf8").matchAll(/^#+ (.*)$/gm)].map((match) => slug(match[1]));
      if (!existsSync(target) || (anchor && !headings().includes(anchor))) broken.push(`${path}: ${link}`);
    }
  }
  expect(broken).toEqual([]);
});

test("the README lists every page", () => {
  expect(
    pages
      .slice(1)
      .filter(({ path }) => !pages[0].text.includes(`(${path})`))
      .map(({ path }) => path),
  ).toEqual([]);
});
