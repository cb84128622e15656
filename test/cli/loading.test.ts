import { spawnSync } from "node:child_process";
import { cpSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { createApp, textFile } from "../support/app.ts";
import { bareClientSource, createProject } from "../support/command.ts";
import { describeWith, which } from "../support/needs.ts";
import { clientPath } from "../support/schema.ts";

const typeScriptFiles = (app, { compilerOptions, type, extra }) => ({
  "storage.config.mjs": null,
  "db.mjs": null,
  "package.json": JSON.stringify({ type }),
  ".env": `DATABASE_URL="${app.database.url}"\nROOT=overridden\n`,
  "tsconfig.base.json": JSON.stringify({ compilerOptions }),
  "tsconfig.json":
    '{ "extends": "./tsconfig.base.json", /* a comment */ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
  "storage.config.ts": `import { defineStorage } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";
export default defineStorage({ client: "./src/db", services: { local: disk({ root: process.env.ROOT! }) } });`,
  "src/names.ts": "export enum Size { Small = 10 }\nexport interface Named { name: string }",
  "src/models/user.ts": `import { hasOneAttached, OneAttached } from "prisma-attached";
import { Named, Size } from "../names";
${extra}
export class User implements Named {
  name!: string;
  @hasOneAttached({ variants: { thumb: { resizeToLimit: [Size.Small, Size.Small] } } })
  avatar!: OneAttached<"thumb">;
}
new User();`,
  "src/db.ts": `import "server-only";
import { PrismaLibSql } from "@prisma/adapter-libsql";
import { attached } from "prisma-attached";
import config from "../storage.config.js";
import { PrismaClient } from "./generated/client.js";
import { User } from "@/models/user.js";
console.log("The application greets you.");
setInterval(() => {}, 1000);
const adapter = new PrismaLibSql({ url: process.env.DATABASE_URL! });
export const prisma = new PrismaClient({ adapter }).$extends(attached(config, { User }));`,
});

describe("loading an application", () => {
  test.each([
    {
      kind: "standard decorators in a module",
      type: "module",
      compilerOptions: { target: "ESNext" },
      extra:
        'const mark = (_: unknown, context: { kind: string }) => { if (!context.kind) throw Error("legacy"); };\nexport @mark class Marked {}',
    },
    {
      kind: "legacy decorators in CommonJS",
      type: "commonjs",
      compilerOptions: { experimentalDecorators: true, emitDecoratorMetadata: true },
      extra:
        "const inject = (...args: unknown[]) => {};\nexport class Users { constructor(@inject private one: string) {} }",
    },
  ])("TypeScript with $kind, paths, .env and the generated client runs, prints only JSON and ends", async (style) => {
    const app = await createApp();
    await app.prisma.user.create({ data: { avatar: textFile("hello") } });
    const project = await createProject(app, { files: typeScriptFiles(app, style) });
    cpSync(join(dirname(clientPath("sqlite")), "client"), join(project.folder, "src/generated"), { recursive: true });

    const { code, report, stderr } = await project.json(["verify"], { env: { ROOT: app.root } });
    expect(report).toMatchObject({ ok: true, checked: 1 });
    expect(stderr).toContain("The application greets you.");
    expect(code).toBe(0);
  });

  test("--config finds the client beside the configuration, from any folder", async () => {
    const project = await createProject(await createApp());
    const elsewhere = { cwd: project.temporary };
    expect((await project.run(["stats"], elsewhere)).stderr).toMatch(/no storage\.config\.ts .* --config/);
    expect((await project.run(["stats", "--config", "../storage.config.mjs"], elsewhere)).code).toBe(0);
  });

  test("each mistake in the set-up is named with its way out", async () => {
    const app = await createApp();
    const project = await createProject(app);
    const messageFor = async (file, text) => {
      project.write(file, text);
      const { code, report } = await project.json(["stats"]);
      expect({ code, ...report }).toMatchObject({ code: 1, ok: false, error: { code: "INVALID_CONFIG" } });
      return report.error.message;
    };
    const bare = `${bareClientSource(app.database)} export const prisma = bare;`;
    expect(await messageFor("db.mjs", bare)).toMatch(/without attachments.*\$extends/);
    expect(await messageFor("db.mjs", "export const db = 1;")).toMatch(/db\.mjs has no export named `prisma`/);
    expect(await messageFor("db.mjs", 'import "./generated/client.js";')).toMatch(/npx prisma generate/);
    expect(await messageFor("storage.config.mjs", 'export default { client: "./x" }')).toMatch(/"\.\/x" was not found/);
    expect(await messageFor("storage.config.mjs", "export default { services: {} }")).toMatch(/Add client:/);
    expect(await messageFor("storage.config.mjs", "export const config = {}")).toMatch(/exports no configuration/);
  });

  test("a slip in the flags is refused before anything is touched", async () => {
    const app = await createApp();
    await app.storage.upload(textFile("kept"));
    const project = await createProject(app);
    for (const [args, message] of [
      [["--yes", "--older-than", "0", "--dry-run"], "has no flag --dry-run"],
      [["--yes=no", "--older-than", "0"], "--yes takes no value"],
      [["--yes", "no", "--older-than", "0"], 'does not take "no"'],
      [["--older-than", "--yes"], "--older-than needs a value"],
      [["--yes", "--older-than=-1"], "Give seconds, or a duration"],
      [["--yes", "--older-than", "2d", "--older-than", "0"], "given twice"],
    ]) {
      expect(await project.run(["clean", ...args])).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(message),
      });
    }
    const misplaced = await project.run(["--config=other.ts", "clean", "--yes", "--older-than", "0"]);
    expect(misplaced).toMatchObject({ code: 1, stderr: expect.stringContaining("after the command") });
    expect(await app.counts()).toMatchObject({ blobs: 1, files: 1 });
  });
});

describeWith(
  { met: process.platform === "linux" && Boolean(which("script")), remedy: "apt-get install bsdutils" },
  "progress",
  () => {
    test("a bar is drawn on a terminal, and not into a pipe", async () => {
      const app = await createApp();
      await app.storage.upload(textFile("one"));
      const project = await createProject(app);
      const env = { ...process.env, TERM: "xterm", NODE: process.execPath, COMMAND: project.command };
      const { stdout } = spawnSync("script", ["-qec", '"$NODE" "$COMMAND" verify', "/dev/null"], {
        cwd: project.folder,
        env,
      });
      expect(String(stdout)).toMatch(/Verifying \[#+\] 100% 1\/1/);
      expect(await project.run(["verify"])).toMatchObject({ stderr: "", stdout: expect.not.stringContaining("\r") });
    });
  },
);
