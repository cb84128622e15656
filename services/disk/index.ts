import { unlink } from "node:fs/promises";
import { resolve } from "node:path";
import { unlessAbsent } from "../../src/contracts/errno.ts";
import { StorageError } from "../../src/contracts/errors.ts";
import type { Service } from "../../src/contracts/service.ts";
import { withBody } from "../shared/body.ts";
import { fileNotFound } from "../shared/failures.ts";
import { attempt, diskFailure } from "./failures.ts";
import { pruneFolders } from "./folders.ts";
import { type DiskPermissions, pathOf, type Store } from "./layout.ts";
import { listFiles, statFile, sweepTemporaries } from "./list.ts";
import { readFile } from "./read.ts";
import { duplicateFile, linkFile, writeFile } from "./write.ts";

/** The options of `disk`. */
export interface DiskOptions {
  /** The folder for the files, absolute or from the working directory. It is made on the first write. */
  root: string;
  /** The modes of new files and folders, such as `{ file: 0o640, folder: 0o750 }`. By default the umask decides. */
  permissions?: DiskPermissions | undefined;
}

function storeOf(options: DiskOptions): Store {
  const { root, permissions = {} } = options ?? {};
  for (const [kind, mode] of Object.entries(permissions)) {
    const isMode = mode === undefined || (Number.isInteger(mode) && mode >= 0 && mode <= 0o7777);
    if (isMode && (kind === "file" || kind === "folder")) continue;
    throw new StorageError(
      "INVALID_CONFIG",
      `disk() cannot use permissions.${kind}: ${JSON.stringify(mode)}. Write them as { file: 0o640, folder: 0o750 }.`,
    );
  }
  const folder = typeof root === "string" && root !== "" ? resolve(root) : undefined;
  return {
    name: "disk",
    permissions,
    // Checked on use: another environment's root may come from a variable that is unset in this one.
    get root() {
      if (folder !== undefined) return folder;
      const problem = `The service "${this.name}" has no root. Name a folder: disk({ root: "storage" }).`;
      throw new StorageError("INVALID_CONFIG", problem);
    },
  };
}

async function deleteFile(store: Store, key: string): Promise<void> {
  const path = pathOf(store, key);
  try {
    await unlink(path).catch(unlessAbsent);
  } catch (error) {
    // The key may name the folder of other keys, and then there is no such file.
    if (await statFile(store, key)) throw error;
  }
  await pruneFolders(store, path);
}

/** Keeps files in a folder of this machine, laid out as Rails' Disk service does: `ab/cd/abcd…`. */
export function disk(options: DiskOptions): Service {
  const store = storeOf(options);
  const onFile = <T>(verb: string, key: string, work: () => Promise<T>): Promise<T> =>
    attempt(store, `${verb} ${JSON.stringify(key)}`, work);

  return {
    bind({ name }) {
      store.name = name;
    },

    put: (key, body, options = {}) =>
      withBody(store, { key, body, options }, (chunks) =>
        onFile("store", key, () => writeFile(store, { key, exclusive: options.exclusive }, chunks)),
      ),

    get: (key, range) => onFile("read", key, () => readFile(store, key, range)),

    delete: (key) => onFile("delete", key, () => deleteFile(store, key)),

    stat: (key) => onFile("look up", key, () => statFile(store, key)),

    async *list(prefix = "") {
      try {
        yield* listFiles(store, prefix);
      } catch (cause) {
        throw diskFailure(store, "list its files", cause);
      }
    },

    copy: (from, to) =>
      onFile("copy", from, async () => {
        if (!(await statFile(store, from))) throw fileNotFound(store, from);
        await duplicateFile(store, { key: to }, pathOf(store, from));
      }),

    permissions: store.permissions,

    localPath: (key) => pathOf(store, key),

    link: (key, path, options) =>
      onFile("store", key, () => linkFile(store, { key, exclusive: options?.exclusive }, resolve(path))),

    sweep: ({ before, dryRun }) =>
      attempt(store, "remove its unfinished files", () => sweepTemporaries(store, before, dryRun)),
  };
}
