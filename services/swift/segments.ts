import pLimit from "p-limit";
import type { Connection } from "./connection.ts";
import { entries, head, isLarge } from "./objects.ts";

// A segment is `attached/<path of its object, in base64url>/<upload>/<number>`, in a container of its own.
// So a file's segments are found by name, and deleting never follows a manifest, which a browser could have sent.
const ROOT = "attached/";
const ABSENT = [403, 404];

/** Names the upload that made an object. Ceph does not give a manifest back, so only this tells. */
export const WRITE_ID = "x-object-meta-write-id";

export function segmentContainer({ options, container }: Connection): string {
  return options.segmentContainer ?? `${container()}_segments`;
}

/** The start of the names of an object's segments: those of one upload, or of all. */
export function segmentFolder(path: string, upload?: string): string {
  return `${ROOT}${Buffer.from(path).toString("base64url")}/${upload ? `${upload}/` : ""}`;
}

export async function deleteSegments(connection: Connection, names: readonly string[]): Promise<void> {
  await pLimit(8).map(names, (name) =>
    connection.send("delete a segment", {
      method: "DELETE",
      path: `${segmentContainer(connection)}/${name}`,
      allow: [404],
    }),
  );
}

export async function segmentsIn(connection: Connection, prefix: string): Promise<string[]> {
  const names: string[] = [];
  const container = segmentContainer(connection);
  for await (const { name } of entries(connection, { container, prefix, allow: ABSENT })) names.push(name);
  return names;
}

/** Whether the object may be made of this upload's segments. A large one that has lost its mark may be of any. */
export async function isMadeOf(connection: Connection, path: string, upload: string): Promise<boolean> {
  const headers = await head(connection, "look up a large file", path);
  return headers !== null && isLarge(headers) && (headers[WRITE_ID] ?? upload) === upload;
}

interface SegmentedUpload {
  path: string;
  id: string;
  names: string[];
  newest: number;
}

async function* uploads(connection: Connection): AsyncGenerator<SegmentedUpload> {
  const container = segmentContainer(connection);
  let upload: SegmentedUpload | undefined;
  for await (const { name, modifiedAt } of entries(connection, { container, prefix: ROOT, allow: ABSENT })) {
    const [, encoded = "", id = ""] = name.split("/");
    if (upload?.id !== id) {
      if (upload) yield upload;
      upload = { path: Buffer.from(encoded, "base64url").toString(), id, names: [], newest: 0 };
    }
    upload.names.push(name);
    upload.newest = Math.max(upload.newest, modifiedAt.getTime());
  }
  if (upload) yield upload;
}

/** Counts, and removes, the uploads whose segments no object uses: interrupted ones, and those of replaced files. */
export async function sweep(
  connection: Connection,
  { before, dryRun }: { before: Date; dryRun: boolean },
): Promise<number> {
  let count = 0;
  for await (const { path, id, names, newest } of uploads(connection)) {
    if (!path.startsWith(`${connection.container()}/${connection.prefix}`) || newest >= before.getTime()) continue;
    if (await isMadeOf(connection, path, id)) continue;
    if (!dryRun) await deleteSegments(connection, names);
    count++;
  }
  return count;
}
