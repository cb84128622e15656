import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { afterAll, beforeAll, expect, test } from "vitest";
import { useChromium } from "../support/browser.ts";
import { chromium, corpus, describeWith, root, shared } from "../support/needs.ts";
import { builtPackage, run } from "../support/package.ts";

describeWith([chromium, corpus], "the demo", () => {
  const browser = useChromium();
  const photo = shared("corpus/rails/racecar.jpg");
  const until = (read) => expect.poll(read, { timeout: 40_000 });
  let folder, child, origin;

  async function start() {
    // An empty PATH stands for a machine with only Node.
    const env = { ...process.env, PATH: folder, PORT: "0", NODE_ENV: "development" };
    child = spawn(process.execPath, ["examples/demo/run.mjs"], {
      cwd: folder,
      env,
      stdio: ["ignore", "pipe", "inherit"],
    });
    for await (const line of createInterface(child.stdout)) return /http:\S+/.exec(line)[0];
    throw new Error("The demo ended before it listened.");
  }
  const stop = () => child?.kill() && once(child, "exit");
  const storedFiles = () =>
    readdirSync(join(folder, "storage"), { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const thumbnails = (page) =>
    page.$$eval(
      'img[src^="/storage/representations/"]',
      (images) => images.filter((image) => image.naturalWidth).length,
    );

  beforeAll(async () => {
    folder = mkdtempSync(join(await builtPackage(), "demo-"));
    const filter = (path) => !path.endsWith("generated");
    for (const path of ["examples/demo", "storage.config.ts"]) {
      cpSync(join(root, path), join(folder, path), { recursive: true, filter });
    }
    origin = await start();
  });
  afterAll(stop);

  test("a photo gets its thumbnail, and removing it leaves no file", async () => {
    const page = await browser.newPage();
    const complaints = [];
    page.on("console", (message) => complaints.push(message.text())).on("pageerror", (error) => complaints.push(error));
    await page.goto(origin);
    await page.setInputFiles("input[type=file]", photo);
    await until(() => thumbnails(page)).toBe(1);
    expect(page.url()).toMatch(/\d\/[a-z]{8}$/);
    expect(storedFiles()).toHaveLength(2);
    await page.getByRole("link", { name: "Download racecar.jpg" }).waitFor();
    await page.locator("#view").getByRole("button", { name: "Remove racecar.jpg" }).click();
    await until(() => thumbnails(page)).toBe(0);
    await until(storedFiles).toEqual([]);
    expect(complaints).toEqual([]);
  });

  test("a friend sees previews and downloads, after a restart too, and only the owner deletes", async () => {
    const page = await browser.newPage();
    await page.goto(origin);
    await page.setInputFiles("input[type=file]", [
      photo,
      shared("corpus/rails/report.pdf"),
      shared("corpus/rails/video.mp4"),
    ]);
    const odd = "<img src=x>.txt";
    await page.setInputFiles("input[type=file]", { name: odd, mimeType: "text/plain", buffer: Buffer.from("odd") });
    await page.getByText("4 files").waitFor();
    // A variant that is half made when the process ends leaves a file, which is for `clean` to find.
    await until(() => thumbnails(page)).toBe(3);
    const { pathname } = new URL(page.url());
    await stop();
    origin = await start();

    const friend = await browser.newPage({ viewport: { width: 360, height: 700 } });
    await friend.goto(origin + pathname);

    await until(() => thumbnails(friend)).toBe(3);
    expect(await friend.locator("bdi").allTextContents()).toContain(odd);
    expect(await friend.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    async function download(name) {
      const [file] = await Promise.all([friend.waitForEvent("download"), friend.getByRole("link", { name }).click()]);
      return readFileSync(await file.path());
    }
    expect((await download("Download racecar.jpg")).equals(readFileSync(photo))).toBe(true);
    const zip = await download("Download all");
    expect([String(zip.subarray(0, 2)), zip.includes("report.pdf"), zip.includes("video.mp4")]).toEqual([
      "PK",
      true,
      true,
    ]);
    expect(await friend.getByRole("button", { name: /Remove|Delete/ }).count()).toBe(0);
    expect((await friend.request.post(origin + pathname, { form: { delete: "" } })).status()).toBe(404);

    await page.goto(origin);
    await page.getByRole("button", { name: `Delete ${pathname.slice(1)}` }).click();
    await until(storedFiles).toEqual([]);
    expect((await friend.reload()).status()).toBe(404);
  }, 180_000);

  test("its source compiles against the package's types", async () => {
    const compilerOptions = { noEmit: true, rootDir: ".." };
    const tsconfig = { extends: join(root, "tsconfig.json"), compilerOptions, include: ["examples/demo/*.ts"] };
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(tsconfig));
    const tsc = join(root, "node_modules/typescript/bin/tsc");
    const { stdout } = await run(process.execPath, [tsc, "--project", folder]).catch((error) => error);
    expect(stdout).toBe("");
  });
});
