import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { AWKWARD_NAMES, assertAbsent, assertFails, assertHolds, type Checks } from "./trial.ts";

export const copying: Checks = {
  async "a copy has the same bytes and outlives its source"({ service, key }) {
    for (const name of AWKWARD_NAMES) {
      const bytes = randomBytes(1000);
      await service.put(key(name), bytes);
      await service.copy?.(key(name), key(`${name} copy`), { contentType: "text/plain" });
      await service.delete(key(name));
      await assertHolds(service, key(`${name} copy`), bytes);
    }
  },

  async "copying a missing file is FILE_NOT_FOUND"({ service, key }) {
    await assertFails(async () => service.copy?.(key("none"), key("copy")), "FILE_NOT_FOUND");
    await assertAbsent(service, key("copy"));
  },
};

export const localPaths: Checks = {
  async "a file can be read at its local path"({ service, key }) {
    await service.put(key(), Buffer.from("in place"));
    assert.equal(await readFile(String(service.localPath?.(key())), "utf8"), "in place");
  },
};

export const linking: Checks = {
  async "linking leaves the path alone, and stores all or nothing"({ service, key }) {
    const folder = await mkdtemp(join(tmpdir(), "prisma-attached-"));
    const path = join(folder, "source");
    let linked: boolean | undefined;
    try {
      await writeFile(path, "linked");
      linked = await service.link?.(key(), path);
      assert.equal(await readFile(path, "utf8"), "linked");
    } finally {
      await rm(folder, { recursive: true });
    }
    await (linked ? assertHolds(service, key(), Buffer.from("linked")) : assertAbsent(service, key()));
  },
};

export const sweeping: Checks = {
  async "a sweep spares stored files"({ service, key }) {
    await service.put(key(), Buffer.from("kept"));
    assert.ok(Number.isInteger(await service.sweep?.({ before: new Date(Date.now() + 1000), dryRun: false })));
    await assertHolds(service, key(), Buffer.from("kept"));
  },
};
