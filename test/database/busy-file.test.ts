// libsql never ends a write that found the file busy outside a transaction, and commits nothing after it.
import { expect, onTestFinished, test } from "vitest";
import { losing } from "../jobs/queues.ts";
import { createApp, textFile, textOf } from "../support/app.ts";
import { connect, createDatabase } from "../support/databases.ts";

/** An application, whose file another process has locked from `lock` until the application has run into it. */
async function start(timeout) {
  const database = await createDatabase("sqlite");
  onTestFinished(database.drop);
  const clientOptions = { log: [{ emit: "event", level: "error" }] };
  const app = await createApp({ database: { ...database, timeout }, clientOptions, config: { queue: losing() } });
  const other = await connect(database);
  onTestFinished(() => other.$disconnect());
  const users = await app.prisma.user.createManyAndReturn({ data: [{}, {}] });
  async function lock() {
    await other.$executeRawUnsafe("BEGIN IMMEDIATE");
    const met = new Promise((resolve) => app.bare.$on("error", resolve));
    return { released: met.then(() => other.$executeRawUnsafe("COMMIT")) };
  }
  const committed = (...models) => Promise.all(models.map((model) => other[model].count()));
  return { app, users, lock, committed };
}

test.each([0, 1000])(
  "with a timeout of %i, an attach outlasts a lock, and later writes are committed",
  async (timeout) => {
    const { app, users, lock, committed } = await start(timeout);
    const { released } = await lock();
    await users[0].avatar.attach(textFile("a"));
    await released;
    await app.prisma.message.create({ data: {} });
    expect(await committed("blob", "attachment", "message")).toEqual([1, 1, 1]);
    expect(await textOf(users[0].avatar)).toBe("a");
  },
);

test("a sweep outlasts a lock, and later writes are committed", async () => {
  const { app, lock, committed } = await start(0);
  await app.storage.upload(textFile("a"));
  const { released } = await lock();
  expect(await app.storage.purgeUnattached({ olderThan: 0 })).toBe(1);
  await released;
  await app.prisma.message.create({ data: {} });
  expect(await committed("blob", "message")).toEqual([0, 1]);
});

test.each([
  ["attach", ({ users }) => users[1].avatar.attach(textFile("b"))],
  ["upload", ({ app }) => app.storage.upload(textFile("b"))],
])(
  "after a write of the application's got stuck, %s rejects instead of losing the file in silence",
  async (_, write) => {
    const scene = await start(1000);
    const { app, users, lock, committed } = scene;
    await users[0].avatar.attach(textFile("a"));
    const { released } = await lock();
    // The error keeps the stuck statement from the garbage collector.
    const stuck = await app.bare.message.create({ data: {} }).catch((error) => error);
    await released;

    await expect(write(scene)).rejects.toMatchObject({
      code: "DATABASE_FAILED",
      message: expect.stringContaining("Restart"),
    });
    expect([stuck.code, ...(await committed("blob")), app.files().length]).toEqual(["P1008", 1, 1]);
  },
);
