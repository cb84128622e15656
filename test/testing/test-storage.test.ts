import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { hasOneAttached } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";
import { memory } from "prisma-attached/services/memory";
import { mirror } from "prisma-attached/services/mirror";
import { clearTestStorage, imageFixture, testStorage, textFixture } from "prisma-attached/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { createApp } from "../support/app.ts";
import { root } from "../support/needs.ts";
import { builtPackage, run } from "../support/package.ts";

const forbidden = () => {
  throw new Error("The real thing was used.");
};
const real = () => ({ put: forbidden, get: forbidden, delete: forbidden, stat: forbidden, list: forbidden });

test("every service of every environment has a stand-in, and jobs are done when a write resolves", async () => {
  const config = testStorage({
    services: { local: real() },
    queue: { connect: forbidden },
    urls: { basePath: "/files" },
    environments: {
      test: { urls: { mode: "proxy" }, queue: { connect: forbidden } },
      production: {
        service: "both",
        services: { amazon: real(), backup: real(), both: mirror({ primary: "amazon", mirrors: ["backup"] }) },
      },
    },
  });
  const models = { User: { avatar: hasOneAttached(), scan: hasOneAttached({ service: "both" }) } };
  const { prisma } = await createApp({ config, models });
  await prisma.user.create({ data: { avatar: await imageFixture(), scan: textFixture("scan") } });

  const user = await prisma.user.findFirst();
  expect(await user.avatar.get()).toMatchObject({ serviceName: "local", metadata: { width: 640 } });
  expect(await user.avatar.url()).toMatch(/^\/files\/blobs\/proxy\//);
  const { key } = await user.scan.get();
  const holders = async () => {
    const found = await Promise.all(["local", "amazon", "backup"].map((name) => config.services[name].stat(key)));
    return found.map(Boolean);
  };
  expect(await holders()).toEqual([false, true, true]);
  await clearTestStorage();
  expect(await holders()).toEqual([false, false, false]);
  await user.avatar.attach(textFixture("after"));
  expect(String(await (await user.avatar.get()).download())).toBe("after");
});

test("the application's configuration is left as it is, and overrides are merged", () => {
  const local = disk({ root: "storage" });
  const config = { secret: "real", services: { local }, limits: { formFiles: 2 } };
  const extra = memory();
  const made = testStorage(config, { processing: false, limits: { formFields: 3 }, services: { extra } });
  expect(made).toMatchObject({ service: "local", processing: false, limits: { formFiles: 2, formFields: 3 } });
  expect([made.secret === "real", made.services.local === local, made.services.extra]).toEqual([false, false, extra]);
  expect(config).toEqual({ secret: "real", services: { local }, limits: { formFiles: 2 } });
  expect(Object.keys(testStorage().services)).toEqual(["test"]);
});

const STORE = `
import { testStorage } from "prisma-attached/testing";
const service = testStorage().services.test;
await service.put("abcdef", Buffer.from("x"));
const path = service.localPath("abcdef");
`;

async function workplace() {
  const cwd = mkdtempSync(join(await builtPackage(), "testing-"));
  const temporary = mkdtempSync(join(tmpdir(), "attached-workers-"));
  onTestFinished(() => rmSync(temporary, { recursive: true, force: true }));
  const left = () => readdirSync(temporary).filter((name) => name.startsWith("prisma-attached"));
  return { cwd, env: { PATH: process.env.PATH, TMPDIR: temporary }, left };
}

test("a process that ends, and one that is killed, leave no folder", async () => {
  const { left, ...options } = await workplace();
  writeFileSync(join(options.cwd, "ends.mjs"), `${STORE} console.log(path);`);
  expect((await run(process.execPath, ["ends.mjs"], options)).stdout).toContain(options.env.TMPDIR);
  expect(left()).toEqual([]);

  writeFileSync(join(options.cwd, "stays.mjs"), `${STORE} console.log(path); process.stdin.resume();`);
  const child = spawn(process.execPath, ["stays.mjs"], options);
  onTestFinished(() => void child.kill());
  expect(existsSync(String(await once(child.stdout, "data")).trim())).toBe(true);
  child.kill("SIGKILL");
  await vi.waitFor(() => expect(left()).toEqual([]), 30_000);
});

test.each(["forks", "threads"])("Vitest's %s each get a folder, and none is left", async (pool) => {
  const { left, ...options } = await workplace();
  mkdirSync(join(options.cwd, "seen"));
  writeFileSync(join(options.cwd, "vitest.config.mjs"), "export default { test: { globals: true } };");
  for (const name of ["a", "b"]) {
    const body = `test("stores", async () => (await import("node:fs")).writeFileSync("seen/${name}", path));`;
    writeFileSync(join(options.cwd, `${name}.test.mjs`), STORE + body);
  }
  await run(process.execPath, [join(root, "node_modules/vitest/vitest.mjs"), "run", `--pool=${pool}`], options);
  const [a, b] = ["a", "b"].map((name) => readFileSync(join(options.cwd, "seen", name), "utf8"));
  expect([a === b, a.startsWith(options.env.TMPDIR)]).toEqual([false, true]);
  await vi.waitFor(() => expect(left()).toEqual([]), 30_000);
});

test("the matchers and the seeds have their types", async () => {
  const { cwd } = await workplace();
  const source = `
    import { expect } from "vitest";
    import type { ManyAttached, OneAttached } from "prisma-attached";
    import { seedAttachments, storageMatchers, textFixture } from "prisma-attached/testing";
    declare const user: { name: string; avatar: OneAttached<"thumb">; papers: ManyAttached };
    expect.extend(storageMatchers);
    export const checked: Promise<void> = expect(user.avatar).not.toHaveDimensions(1, 2);
    // @ts-expect-error
    expect(user.avatar).toHaveDimensions("wide");
    seedAttachments(user, { avatar: textFixture(), papers: [textFixture()] });
    // @ts-expect-error
    seedAttachments(user, { name: textFixture() });`;
  writeFileSync(join(cwd, "use.ts"), source);
  const compilerOptions = { strict: true, noEmit: true, module: "nodenext", skipLibCheck: true, types: ["node"] };
  writeFileSync(join(cwd, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["use.ts"] }));
  const outcome = await run(join(root, "node_modules/.bin/tsc"), [], { cwd }).catch((error) => error);
  expect([outcome.stdout, outcome.code]).toEqual(["", undefined]);
});
