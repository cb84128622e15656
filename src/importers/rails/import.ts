import type { Declaration } from "../../attachments/declarations.ts";
import type { Occupant } from "../../contracts/imports.ts";
import type { Core } from "../../core.ts";
import type { Mapping } from "../names.ts";
import { existingRecords, occupantsOf } from "../records.ts";
import type { ImportRun } from "../run.ts";
import { BlobFinder } from "./blob-finder.ts";
import { destinationsOf, type NameMappings } from "./destinations.ts";
import { attachmentIdOf } from "./identity.ts";
import { PageWriter } from "./page-writer.ts";
import { heldType, Plan, SlotPlanner } from "./plan.ts";
import { type RailsAttachment, type RailsBlob, type RailsPlace, RailsTables } from "./tables.ts";

/** Writes our rows for Active Storage's. A blob and what holds it commit together, so `clean` never finds it unheld. */
export async function importRails(
  run: ImportRun,
  mappings: NameMappings & { services: readonly Mapping[] },
): Promise<void> {
  const { core, progress, report } = run;
  const finder = new BlobFinder(core, mappings.services, run.concurrency);
  const tables = await RailsTables.of(run.source);
  const writer = new PageWriter(run, run.dryRun ? await tables.sharedBlobs() : new Set());
  const places = await tables.places();
  const destinations = destinationsOf(core, places, mappings);
  const allDestinations = [...destinations.values()].flat();
  const isShared = (one: unknown): boolean => allDestinations.filter((other) => other === one).length > 1;

  progress.start(
    "Attachments",
    places.reduce((sum, { count }) => sum + count, 0),
  );
  for (const [place, declarations] of destinations) {
    const to = declarations.map(({ label }) => label).join(" or ") || null;
    report.mappings.push({ from: `${place.recordType}.${place.name}`, to });
    for await (const slots of tables.slots(place)) {
      await writer.write(() => planPage(core, finder, { place, declarations, slots, isShared }));
      progress.advance(slots.flat().length);
    }
  }

  await writer.releaseReplaced();

  progress.start("Unattached blobs", await tables.countUnattached());
  for await (const blobs of tables.unattached()) {
    report.unattached += (await writer.write(() => planUnattached(finder, blobs))).blobs.size;
    progress.advance(blobs.length);
  }
}

interface Page {
  place: RailsPlace;
  declarations: readonly Declaration[];
  slots: readonly RailsAttachment[][];
  isShared(destination: unknown): boolean;
}

async function planPage(core: Core, finder: BlobFinder, { place, declarations, slots, isShared }: Page): Promise<Plan> {
  const all = slots.flat();
  const recordIds = slots.map((slot) => slot[0]?.recordId as string);
  const blobs = await finder.find(all.flatMap(({ blob }) => blob ?? []));
  const rows = await core.database.imports.attachments(all.map(attachmentIdOf));
  const held = await occupantsOf(core, { recordType: heldType(place), name: place.name }, recordIds);
  const homes = new Map<string, { destination: Declaration; occupants: Occupant[] }>();
  for (const destination of declarations) {
    const existing = await existingRecords(
      core,
      destination.model,
      recordIds.filter((id) => !homes.has(id)),
    );
    const occupants = await occupantsOf(core, destination, [...existing]);
    for (const id of existing) homes.set(id, { destination, occupants: occupants.get(id) ?? [] });
  }

  const plan = new Plan();
  const nowhere = { destination: declarations.length > 0 ? "withoutRecord" : "undeclared", occupants: [] } as const;
  for (const [index, recordId] of recordIds.entries()) {
    const home = homes.get(recordId) ?? nowhere;
    const slot = { place, recordId, attachments: slots[index] ?? [], held: held.get(recordId) ?? [] };
    new SlotPlanner(plan, { ...slot, ...home, isShared: isShared(home.destination), blobs, rows }).plan();
  }
  return plan;
}

async function planUnattached(finder: BlobFinder, blobs: readonly RailsBlob[]): Promise<Plan> {
  const plan = new Plan();
  for (const [id, found] of await finder.find(blobs)) {
    if (!found.row) plan.problems.push({ ...found.problem, owner: `unattached blob ${id}` });
    else if (found.isNew) plan.blobs.set(found.row.id, found.row);
  }
  return plan;
}
