import type { BlobGroup } from "../contracts/inventory.ts";
import { AttachmentOwes, BlobOwes } from "../contracts/rows.ts";
import type { Core } from "../core.ts";
import { Task, type TaskOptions } from "./task.ts";

const SPAN = 5000;

export interface Usage {
  files: number;
  bytes: number;
}

export interface Stats extends Usage {
  /** Ready blobs, the images of variants among them. */
  services: ({ service: string } & Usage)[];
  /** A blob that is attached twice counts twice. */
  attachments: ({ recordType: string; name: string } & Usage)[];
  variants: Usage;
  unattached: Usage;
  pendingUploads: Usage;
  owed: Record<keyof typeof BlobOwes | keyof typeof AttachmentOwes, number>;
}

const none = (): Usage => ({ files: 0, bytes: 0 });

/** What the tables say is stored and owed. It asks no service. */
export async function stats(core: Core, options: TaskOptions = {}): Promise<Stats> {
  const { inventory } = core.database;
  const result: Stats = {
    ...none(),
    services: core.services.names.map((service) => ({ service, ...none() })),
    attachments: core.declarations.all.map(({ recordType, name }) => ({ recordType, name, ...none() })),
    variants: none(),
    unattached: none(),
    pendingUploads: none(),
    owed: { analysis: 0, checksum: 0, mirror: 0, purge: 0, variants: 0, ingest: 0 },
  };
  for await (const span of new Task(core, options).walk("Blobs", "blobs", SPAN)) {
    for (const group of await inventory.blobGroups(span)) countBlobs(result, group);
    for (const group of await inventory.attachmentGroups(span)) {
      add(entryOf(result.attachments, { recordType: group.recordType, name: group.name }), group);
      for (const work of ["variants", "ingest"] as const) {
        if (group.owed & AttachmentOwes[work]) result.owed[work] += group.count;
      }
    }
  }
  return result;
}

function countBlobs(result: Stats, group: BlobGroup): void {
  const { state, role, owed, count } = group;
  const doomed = role === "unattached" && (owed & BlobOwes.purge) !== 0;
  if (doomed) result.owed.purge += count;
  if (state === "pending") add(result.pendingUploads, group);
  if (state !== "ready") return;
  add(result, group);
  add(entryOf(result.services, { service: group.serviceName }), group);
  if (role !== "attached") add(role === "variant" ? result.variants : result.unattached, group);
  for (const work of ["analysis", "checksum", "mirror"] as const)
    if (!doomed && owed & BlobOwes[work]) result.owed[work] += count;
}

function entryOf<Name extends object>(entries: (Name & Usage)[], name: Name): Usage {
  const known = entries.find((entry) =>
    Object.entries(name).every(([key, value]) => Reflect.get(entry, key) === value),
  );
  if (known) return known;
  const entry = { ...name, ...none() };
  entries.push(entry);
  return entry;
}

function add(usage: Usage, { count, bytes }: { count: number; bytes: number }): void {
  usage.files += count;
  usage.bytes += bytes;
}
