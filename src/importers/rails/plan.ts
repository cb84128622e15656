import type { Declaration } from "../../attachments/declarations.ts";
import type { Occupant } from "../../contracts/imports.ts";
import type { AttachmentRow, BlobRow, Slot } from "../../contracts/rows.ts";
import { Positions } from "../positions.ts";
import type { Problem, ProblemKind } from "../report.ts";
import type { Found } from "./blob-finder.ts";
import { attachmentIdOf, cameFromRails, mayHaveBeenRemoved } from "./identity.ts";
import type { RailsAttachment, RailsPlace } from "./tables.ts";

/**
 * The `recordType` of attachments that have no place here. Their rows keep their blobs from every purge, and `clean`
 * leaves them alone because no model has such a name.
 */
export function heldType({ recordType }: RailsPlace): string {
  return `rails:${recordType}`;
}

/** The writes for one page. A row that moves is removed and added again. */
export class Plan {
  readonly blobs = new Map<string, BlobRow>();
  readonly added: AttachmentRow[] = [];
  readonly removed: string[] = [];
  /** Blobs that Rails has replaced. */
  readonly released: string[] = [];
  readonly problems: Problem[] = [];
  attached = 0;
  present = 0;
}

/** One record's attachments of one name, in Rails and here. */
export interface SlotFacts {
  place: RailsPlace;
  recordId: string;
  attachments: readonly RailsAttachment[];
  /** Where they belong, or why they belong nowhere. */
  destination: Declaration | "undeclared" | "withoutRecord";
  /** Whether another of Rails' names leads to the same declaration. */
  isShared: boolean;
  occupants: readonly Occupant[];
  held: readonly Occupant[];
  /** For the whole page: the blobs by Rails' id, and the rows of earlier runs by their own. */
  blobs: ReadonlyMap<string, Found>;
  rows: ReadonlyMap<string, Occupant>;
}

/** Adds to the plan what brings one slot up to date, without undoing what the application did. */
export class SlotPlanner {
  readonly #plan: Plan;
  readonly #facts: SlotFacts;
  readonly #ids: string[];
  readonly #own: Positions;
  readonly #held: Positions;

  constructor(plan: Plan, facts: SlotFacts) {
    this.#plan = plan;
    this.#facts = facts;
    this.#ids = facts.attachments.map(attachmentIdOf);
    this.#own = positionsOf(facts.occupants, this.#ids);
    this.#held = positionsOf(facts.held, this.#ids);
  }

  plan(): void {
    for (const [index, attachment] of this.#facts.attachments.entries()) this.#planOne(attachment, index);
  }

  #planOne(attachment: RailsAttachment, index: number): void {
    const { place, recordId, destination, occupants, blobs, rows } = this.#facts;
    const plan = this.#plan;
    const owner = `${place.recordType} ${recordId} ${place.name}`;
    const id = this.#ids[index] as string;
    const earlier = rows.get(id);
    const found = blobs.get(attachment.blobId) ?? lostBlob(attachment);
    const obstacle = this.#obstacle(attachment, index, earlier !== undefined);
    if (!found.row) {
      // Replacing a file here deletes it, so its absence is no loss.
      const expected = found.problem.kind === "missing" && obstacle === "changed";
      plan.problems.push(expected ? { kind: "changed", owner, file: found.problem.file } : { ...found.problem, owner });
      return;
    }
    const blob = found.row;
    const note = (kind: ProblemKind): void => void plan.problems.push({ kind, owner, file: `"${blob.filename}"` });
    if (earlier ? earlier.recordType !== heldType(place) : occupants.some(({ blobId }) => blobId === blob.id)) {
      plan.present++;
      return;
    }
    if (!earlier && mayHaveBeenRemoved(attachment, blob)) return void note("changed");

    if (found.isNew) plan.blobs.set(blob.id, blob);
    const row = { id, blobId: blob.id, createdAt: attachment.createdAt };
    if (obstacle) {
      note(obstacle);
      if (!earlier) this.#hold(row, index);
      return;
    }
    if (earlier) plan.removed.push(id);
    this.#attach(destination as Declaration, row, index);
  }

  /** What keeps the attachment from its record. */
  #obstacle({ createdAt }: RailsAttachment, index: number, isHeld: boolean): ProblemKind | undefined {
    const { destination, attachments, occupants, isShared } = this.#facts;
    if (typeof destination === "string") return destination;
    if (destination.many) return undefined;
    if (index < attachments.length - 1) return "superseded";
    const [occupant] = occupants;
    if (!occupant || this.#ids.includes(occupant.id)) return undefined;
    if (!cameFromRails(occupant.id)) return "changed";
    return isShared || isHeld || occupant.createdAt > createdAt ? "superseded" : undefined;
  }

  #attach({ recordType, name, many }: Declaration, row: Link, index: number): void {
    const plan = this.#plan;
    for (const occupant of many ? [] : this.#facts.occupants) {
      plan.removed.push(occupant.id);
      const stillInRails = this.#ids.indexOf(occupant.id);
      if (stillInRails === -1) plan.released.push(occupant.blobId);
      else this.#hold(occupant, stillInRails);
    }
    this.#add({ recordType, name }, row, many ? this.#own.take(index) : 0);
    plan.attached++;
  }

  #hold(row: Link, index: number): void {
    const { place } = this.#facts;
    this.#add({ recordType: heldType(place), name: place.name }, row, this.#held.take(index));
  }

  #add(place: Omit<Slot, "recordId">, { id, blobId, createdAt }: Link, position: number): void {
    const { recordId } = this.#facts;
    this.#plan.added.push({ ...place, recordId, id, blobId, createdAt, position, owed: 0, importedAt: null });
  }
}

type Link = Pick<AttachmentRow, "id" | "blobId" | "createdAt">;

function positionsOf(occupants: readonly Occupant[], ids: readonly string[]): Positions {
  const positions = new Map(occupants.map(({ id, position }) => [id, position]));
  return new Positions(
    positions.values(),
    ids.map((id) => positions.get(id)),
  );
}

function lostBlob({ blobId }: RailsAttachment): Found {
  return { problem: { kind: "missing", file: `blob ${blobId}`, message: "Rails has no row for it." } };
}
