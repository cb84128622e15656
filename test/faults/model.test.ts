import fc from "fast-check";
import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { expect, test } from "vitest";
import { createApp, NOTHING, onEachDatabase, textFile, textOf } from "../support/app.ts";

const SLOTS = {
  avatar: { many: false, dependent: "purgeLater" },
  banner: { many: false, dependent: "detach" },
  photos: { many: true, dependent: "purge" },
};
const RECORDS = [1, 2, 3];

/** Which texts each slot holds, and for each stored text whether whoever last let go of it wanted it purged. */
class Model {
  slots = new Map(RECORDS.flatMap((id) => Object.keys(SLOTS).map((name) => [`${id}.${name}`, []])));
  doomed = new Map();

  copy() {
    return Object.assign(new Model(), structuredClone({ ...this }));
  }

  put(id, name, texts, how = SLOTS[name].dependent) {
    for (const text of texts) if (!this.doomed.has(text)) this.doomed.set(text, false);
    for (const text of this.slots.get(`${id}.${name}`))
      if (!texts.includes(text)) this.doomed.set(text, how !== "detach");
    this.slots.set(`${id}.${name}`, [...new Set(texts)]);
  }

  /** The commit, and the jobs after it. */
  settle() {
    const held = [...this.slots.values()].flat();
    for (const [text, doomed] of this.doomed) if (doomed && !held.includes(text)) this.doomed.delete(text);
  }
}

const place = { id: fc.constantFrom(...RECORDS), name: fc.constantFrom(...Object.keys(SLOTS)) };
/** A new file, or the how-manieth of the stored ones, which shares it. */
const anyFile = fc.oneof(fc.constant("new"), fc.nat(20));
const action = fc.oneof(
  { weight: 4, arbitrary: fc.record({ ...place, kind: fc.constant("attach"), file: anyFile }) },
  {
    weight: 3,
    arbitrary: fc.record({ ...place, kind: fc.constant("set"), files: fc.array(anyFile, { maxLength: 3 }) }),
  },
  {
    weight: 3,
    arbitrary: fc.record({
      ...place,
      kind: fc.constantFrom("detach", "purge", "purgeLater"),
      only: fc.option(fc.nat(5), { freq: 2 }),
    }),
  },
  { weight: 1, arbitrary: fc.record({ id: place.id, kind: fc.constant("delete") }) },
);
const step = fc.oneof(
  { weight: 2, arbitrary: action.map((one) => ({ end: "none", actions: [one] })) },
  fc.record({ end: fc.constantFrom("commit", "rollback"), actions: fc.array(action, { minLength: 1, maxLength: 4 }) }),
);

/** Does one action to the application and to the model. `blobs` has the stored blob of each text. */
async function act({ client, model, blobs }, { kind, id, name, file, files, only }) {
  if (kind === "delete") {
    await client.user.delete({ where: { id } });
    await client.user.create({ data: { id } });
    // One statement lets go of all three, and a wish to purge wins.
    for (const slot of ["banner", "avatar", "photos"]) model.put(id, slot, []);
    return;
  }
  const { many } = SLOTS[name];
  const held = model.slots.get(`${id}.${name}`);
  const handle = (await client.user.findUniqueOrThrow({ where: { id } }))[name];
  const stored = [...model.doomed.keys()];
  const textFor = (choice) => (choice !== "new" && stored[choice % stored.length]) || `file-${blobs.made++}`;
  const inputOf = (text) => (stored.includes(text) ? blobs.get(text).signedId : textFile(text, text));

  if (kind === "attach") {
    const text = textFor(file);
    await handle.attach(inputOf(text));
    model.put(id, name, many ? [...held, text] : [text]);
  } else if (kind === "set") {
    const texts = files.slice(0, many ? undefined : 1).map(textFor);
    if (many) await handle.set(texts.map(inputOf));
    else await client.user.update({ where: { id }, data: { [name]: texts.map(inputOf)[0] ?? null } });
    model.put(id, name, texts);
  } else {
    const text = many && only !== null ? held[only % held.length] : undefined;
    await (text ? handle[kind](blobs.get(text)) : handle[kind]());
    model.put(id, name, text ? held.filter((other) => other !== text) : [], kind);
  }
  const fresh = (await client.user.findUniqueOrThrow({ where: { id } }))[name];
  for (const each of many ? await fresh.all() : [await fresh.get()]) if (each) blobs.set(each.filename, each.blob);
}

onEachDatabase("random writes", (provider) => {
  test("leave the slots, the rows and the files as a simple model says", { timeout: 600_000 }, async () => {
    const declared = Object.entries(SLOTS).map(([name, { many, dependent }]) => [
      name,
      (many ? hasManyAttached : hasOneAttached)({ dependent }),
    ]);
    const app = await createApp({ provider, models: { User: Object.fromEntries(declared) } });
    const { prisma, storage, bare } = app;

    async function expectLike(model) {
      const actual = new Map();
      for (const user of await prisma.user.findMany()) {
        for (const name of Object.keys(SLOTS))
          actual.set(`${user.id}.${name}`, [(await textOf(user[name])) ?? []].flat());
      }
      expect(actual).toEqual(model.slots);
      const rows = await bare.blob.findMany();
      expect(rows.map((row) => row.filename).sort()).toEqual([...model.doomed.keys()].sort());
      expect(app.files().map((path) => path.slice(6))).toEqual(rows.map((row) => row.key).sort());
    }

    async function play(steps) {
      let model = new Model();
      const blobs = Object.assign(new Map(), { made: 0 });
      await bare.user.createMany({ data: RECORDS.map((id) => ({ id })) });
      for (const { end, actions } of steps) {
        const draft = model.copy();
        const undo = new Error("undo");
        const work = async (client) => {
          for (const one of actions) await act({ client, model: draft, blobs }, one);
          if (end === "rollback") throw undo;
        };
        const done = end === "none" ? work(prisma) : prisma.$transaction(work, { timeout: 60_000 });
        if (end === "rollback") await expect(done).rejects.toBe(undo);
        else {
          await done;
          model = draft;
          model.settle();
        }
        await storage.drain();
        await expectLike(model);
      }
    }

    async function reset() {
      await prisma.user.deleteMany();
      await storage.drain();
      await storage.purgeUnattached({ olderThan: 0 });
      expect(await app.counts()).toEqual(NOTHING);
    }

    await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 20 }), play).afterEach(reset), {
      seed: Number(process.env.FAULT_SEED ?? 20_261),
      numRuns: Number(process.env.MODEL_RUNS ?? 6),
    });
    expect(app.logs.filter(({ level }) => level !== "debug")).toEqual([]);
  });
});
