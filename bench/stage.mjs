// What the rows measure: each is set up when a row first asks for it, and all end with `close`.
import { execFile, fork, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { createJiti } from "jiti";
import { makeAvatar, makeLarge, makePhoto } from "./inputs.mjs";

/** Twice what the cache holds, so that a blob has left it before its turn comes again. */
const COPIES = 20_000;

Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
});

const root = fileURLToPath(new URL("..", import.meta.url));
const PEER = join(root, "bench/rails-peer/run");
const run = promisify(execFile);
const jiti = createJiti(import.meta.url);
const { createDatabase, runStatements } = await jiti.import("../test/support/databases.ts");
const { clientPath, generateClient, tableStatements } = await jiti.import("../test/support/schema.ts");

/** Something that the machine lacks. The rows that need it are skipped. */
export class Lacking extends Error {}

export function need(programs, remedy) {
  const absent = programs.filter((program) => spawnSync("sh", ["-c", 'command -v "$1"', "sh", program]).status !== 0);
  if (absent.length > 0) throw new Lacking(`needs ${absent.join(", ")}. Run: ${remedy}`);
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Gives `work` a function that has one Rails process time a task. */
async function timingRails(folder, photo, work) {
  const child = spawn(PEER, ["time", folder, photo], { stdio: ["pipe", "pipe", "inherit"] });
  const exit = once(child, "exit");
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  try {
    return await work(async (task) => {
      child.stdin.write(`${task}\n`);
      const { value, done } = await answers.next();
      if (done) throw new Error("Rails' process ended.");
      return JSON.parse(value);
    });
  } finally {
    child.stdin.end();
    await exit;
  }
}

export class Stage {
  #made = new Map();
  #cleanUps = [];
  #nodeFlags;

  constructor({ profile }) {
    this.#nodeFlags = ["--expose-gc", ...(profile ? ["--cpu-prof", `--cpu-prof-dir=${profile}`] : [])];
    mkdirSync(join(root, "tmp"), { recursive: true });
    // In the checkout, so that the build finds its packages, and on a real disk, which /tmp may not be.
    this.folder = mkdtempSync(join(root, "tmp/bench-"));
    this.#cleanUps.push(() => rmSync(this.folder, { recursive: true, force: true }));
  }

  close() {
    return this.#once("close", async () => {
      while (this.#cleanUps.length > 0) await Promise.resolve(this.#cleanUps.pop()()).catch(console.error);
    });
  }

  photo = () => this.#once("photo", () => makePhoto(this.folder));
  avatar = () => this.#once("avatar", async () => makeAvatar(this.folder, await this.photo()));
  large = () => this.#once("large", () => makeLarge(this.folder));

  /** The Rails application, seeded and serving. */
  rails() {
    return this.#once("rails", async () => {
      need(["ruby", "puma"], "sudo bench/rails-peer/run install");
      const [folder, photo] = [join(this.folder, "rails"), await this.photo()];
      const peer = async (task, ...args) => (await run(PEER, [task, folder, ...args])).stdout;
      cpSync(await this.avatar(), join(folder, "avatar.jpg"));
      await peer("seed", photo);
      this.#cleanUps.push(() => peer("stop"));
      return {
        origin: (await peer("serve", String(await freePort()))).trim(),
        paths: JSON.parse(readFileSync(join(folder, "urls.json"), "utf8")),
        timing: (work) => timingRails(folder, photo, work),
      };
    });
  }

  /** This library, seeded and serving: on "sqlite" or "postgresql" with Disk, or on "s3" with SQLite. */
  application(kind = "sqlite") {
    return this.#once(kind, async () => {
      const settings = await this.settings(kind);
      const paths = await this.inProcess(settings, (call) => call("seed", kind === "sqlite" ? 1000 : 100));
      const { call } = await this.start({ ...settings, jobs: true });
      const lists = {
        redirect: join(this.folder, `${kind}.blobs`),
        variantRedirect: join(this.folder, `${kind}.variants`),
      };
      const copy = () => this.inProcess(settings, (call) => call("seedCopies", COPIES, lists)).then(() => lists);
      return { settings, paths, call, origin: await call("serve"), lists: () => this.#once(`${kind} copies`, copy) };
    });
  }

  /** An empty database and service. */
  async settings(kind) {
    const provider = kind === "postgresql" ? kind : "sqlite";
    await generateClient(provider);
    const folder = mkdtempSync(join(this.folder, `${kind}-`));
    return {
      ...{ folder, root: join(folder, "storage"), photo: await this.photo(), avatar: await this.avatar() },
      client: pathToFileURL(clientPath(provider)).href,
      database: await this.#database(provider, folder),
      s3: kind === "s3" ? await this.#s3() : undefined,
    };
  }

  /** A new process of the application. `call` runs one of its tasks. */
  async start(settings) {
    await this.#once("build", () => this.#build());
    const child = fork(join(this.folder, "application/main.mjs"), [JSON.stringify(settings)], {
      execArgv: this.#nodeFlags,
      env: { ...process.env, NODE_ENV: "production" },
    });
    const exit = once(child, "exit");
    const stop = async () => {
      if (child.connected) child.disconnect();
      await exit;
    };
    this.#cleanUps.push(stop);
    const answer = async () => {
      const died = exit.then(() => [{ error: "The application's process ended." }]);
      const [{ result, error }] = await Promise.race([once(child, "message"), died]);
      if (error) throw new Error(error);
      return result;
    };
    await answer();
    const call = (task, ...args) => {
      child.send({ task, args });
      return answer();
    };
    return { call, stop };
  }

  async inProcess(settings, work) {
    const { call, stop } = await this.start(settings);
    return work(call).finally(stop);
  }

  async #build() {
    await run(process.execPath, [join(root, "scripts/build.mjs"), join(this.folder, "dist")]);
    cpSync(join(root, "package.json"), join(this.folder, "package.json"));
    cpSync(join(root, "bench/application"), join(this.folder, "application"), { recursive: true });
  }

  async #database(provider, folder) {
    if (provider === "sqlite") {
      const database = { provider, url: `file:${join(folder, "bench.db")}` };
      await runStatements(database, ["PRAGMA journal_mode = WAL", ...tableStatements(provider)]);
      return database;
    }
    const database = await createDatabase(provider).catch((cause) => {
      throw new Lacking("needs PostgreSQL. Set POSTGRES_URL=postgresql://user:password@127.0.0.1/postgres", { cause });
    });
    this.#cleanUps.push(database.drop);
    return database;
  }

  #s3() {
    return this.#once("s3 server", async () => {
      need(["ceph-mon", "ceph-osd", "radosgw"], "sudo test/servers/strict-s3 install");
      const server = await (await jiti.import("../test/support/strict-s3.ts")).startStrictS3();
      this.#cleanUps.push(server.stop);
      return server.options;
    });
  }

  #once(name, make) {
    if (!this.#made.has(name)) this.#made.set(name, make());
    return this.#made.get(name);
  }
}
