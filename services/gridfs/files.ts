import type { ObjectId } from "mongodb";
import type { Bucket, Connection, FileDocument } from "./connection.ts";

const PAGE = 1000;

/** GridFS allows revisions of one name. The newest is the file. */
export function newest({ files }: Bucket, filename: string): Promise<FileDocument | null> {
  return files.findOne({ filename }, { sort: { uploadDate: -1, _id: -1 } });
}

/** The document goes first, so no reader finds a file without its chunks. */
export async function remove({ files, chunks }: Bucket, ids: ObjectId[]): Promise<void> {
  if (ids.length === 0) return;
  await files.deleteMany({ _id: { $in: ids } });
  await chunks.deleteMany({ files_id: { $in: ids } });
}

/** The ids of a name's revisions, newest first. */
export async function revisions({ files }: Bucket, filename: string): Promise<ObjectId[]> {
  const found = await files.find({ filename }, { sort: { uploadDate: -1, _id: -1 }, projection: { _id: 1 } }).toArray();
  return found.map(({ _id }) => _id);
}

/** The files whose names start with `prefix`. Each page is a query of its own, so no cursor waits for a slow reader. */
export async function* filesFrom({ use }: Connection, prefix: string): AsyncGenerator<FileDocument> {
  const $regex = `^${prefix.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")}`;
  for (let after = ""; ; ) {
    const page = await use("list its files", ({ files }) =>
      files.find({ filename: { $regex, $gt: after } }, { sort: { filename: 1, uploadDate: 1 }, limit: PAGE }).toArray(),
    );
    const byName = new Map(page.map((file) => [file.filename, file]));
    yield* byName.values();
    if (page.length < PAGE) return;
    after = String(page.at(-1)?.filename);
  }
}

/** Counts, and removes, the chunks of uploads that began before `before` and never got their document. */
export function sweep({ use }: Connection, { before, dryRun }: { before: Date; dryRun: boolean }): Promise<number> {
  return use("look for unfinished uploads", async ({ sdk, files, chunks }) => {
    const $lt = sdk.ObjectId.createFromTime(Math.max(0, Math.floor(before.getTime() / 1000)));
    const page = { sort: { files_id: 1 }, projection: { _id: 0, files_id: 1 }, limit: PAGE } as const;
    let count = 0;
    for (let $gt = sdk.ObjectId.createFromTime(0); ; ) {
      const ids = (await chunks.find({ files_id: { $gt, $lt }, n: 0 }, page).toArray()).map(({ files_id }) => files_id);
      const last = ids.at(-1);
      if (!last) return count;
      const stored = await files.find({ _id: { $in: ids } }, { projection: { _id: 1 } }).toArray();
      const known = new Set(stored.map(({ _id }) => String(_id)));
      const orphans = ids.filter((id) => !known.has(String(id)));
      if (!dryRun && orphans.length > 0) await chunks.deleteMany({ files_id: { $in: orphans } });
      count += orphans.length;
      $gt = last;
    }
  });
}
