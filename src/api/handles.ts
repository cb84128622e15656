import { adding, type Change, inputsOf, refOf, removing, replacing } from "../attachments/changes.ts";
import { type Declaration, type NamedVariant, namedVariant } from "../attachments/declarations.ts";
import type { RecordSet } from "../attachments/record-set.ts";
import type { Dependent } from "../contracts/declaration.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Attachable, ManyAttached, OneAttached, UrlOptions } from "../contracts/objects.ts";
import type { Transformations } from "../contracts/transformations.ts";
import { AttachmentObject } from "./attachment.ts";
import type { Backing } from "./backing.ts";

/** The property under which a handle shows the slot behind it. */
const SLOT: unique symbol = Symbol.for("prisma-attached.slot");

/** One attachment name on one record: what both kinds of handle share. */
export class SlotAccess {
  readonly backing: Backing;
  readonly declaration: Declaration;
  readonly recordId: string;
  readonly #records: RecordSet;

  constructor(backing: Backing, declaration: Declaration, records: RecordSet, recordId: string) {
    this.backing = backing;
    this.declaration = declaration;
    this.recordId = recordId;
    this.#records = records;
  }

  get handle(): OneAttached<string> | ManyAttached<string> {
    return this.declaration.many ? new ManyHandle(this) : new OneHandle(this);
  }

  async read(): Promise<AttachmentObject[]> {
    const loaded = await this.#records.attachments(this.declaration, this.recordId);
    return loaded.map((one) => new AttachmentObject(this.backing, one, this.declaration, this.#records));
  }

  write(change: Change): Promise<void> {
    const apply = (): Promise<void> => this.backing.attacher.apply(this.recordId, change);
    return this.#records.writing(this.declaration, this.recordId, apply);
  }

  /** Whether the attachment has this variant: it can be drawn, and the variant's `if` agrees. */
  async offers(attachment: AttachmentObject, variant: NamedVariant): Promise<boolean> {
    if (!attachment.isRepresentable) return false;
    if (!variant.if) return true;
    if (!attachment.isAnalyzed) await attachment.analyze();
    const record = await this.#records.record(this.recordId);
    return record !== undefined && Boolean(await variant.if({ record, blob: attachment.blob }));
  }
}

abstract class Handle {
  readonly #slot: SlotAccess;

  constructor(slot: SlotAccess) {
    this.#slot = slot;
  }

  get [SLOT](): SlotAccess {
    return this.#slot;
  }

  async isAttached(): Promise<boolean> {
    return (await this.#slot.read()).length > 0;
  }

  detach(...file: unknown[]): Promise<void> {
    return this.#remove("detach", file);
  }

  purge(...file: unknown[]): Promise<void> {
    return this.#remove("purge", file);
  }

  purgeLater(...file: unknown[]): Promise<void> {
    return this.#remove("purgeLater", file);
  }

  protected async add(files: readonly unknown[]): Promise<void> {
    const { declaration } = this.#slot;
    const inputs = inputsOf(declaration.label, files);
    if (inputs.length > 0) await this.#slot.write(adding(declaration, inputs));
  }

  /** Only a call without an argument means all files: `purge(files.find(…))` may well pass `undefined`. */
  async #remove(how: Dependent, file: unknown[]): Promise<void> {
    const { declaration } = this.#slot;
    const ref = file.length === 0 || !declaration.many ? undefined : refOf(declaration.label, file[0]);
    await this.#slot.write(removing(declaration, how, ref));
  }
}

class OneHandle extends Handle implements OneAttached<string> {
  attach(file: Attachable): Promise<void> {
    return this.add([file]);
  }

  async get(): Promise<AttachmentObject | null> {
    // An old snapshot can show the replaced attachment beside the new one.
    return (await this[SLOT].read()).at(-1) ?? null;
  }

  async url(options?: UrlOptions & { variant?: string | Transformations | undefined }): Promise<string | null> {
    const slot = this[SLOT];
    const { variant } = options ?? {};
    const named = typeof variant === "string" ? namedVariant(slot.declaration, variant) : undefined;
    const attachment = await this.get();
    if (attachment && variant === undefined) return attachment.url(options);
    if (attachment && (named ? await slot.offers(attachment, named) : attachment.isRepresentable)) {
      return attachment.representation(variant).url(options);
    }
    const { defaultUrl } = slot.declaration;
    return (typeof defaultUrl === "function" ? defaultUrl({ variant: named?.name }) : defaultUrl) ?? null;
  }
}

class ManyHandle extends Handle implements ManyAttached<string> {
  attach(...files: (Attachable | readonly Attachable[])[]): Promise<void> {
    return this.add(files.flat());
  }

  async set(files: readonly Attachable[]): Promise<void> {
    const { declaration } = this[SLOT];
    if (!Array.isArray(files)) {
      throw new StorageError(
        "INVALID_ARGUMENT",
        `${declaration.label}: set takes a list. Pass [] to remove all files.`,
      );
    }
    const inputs = inputsOf(declaration.label, files);
    if (inputs.length > 0 || files.length === 0) await this[SLOT].write(replacing(declaration, inputs));
  }

  all(): Promise<AttachmentObject[]> {
    return this[SLOT].read();
  }

  async count(): Promise<number> {
    return (await this.all()).length;
  }

  async zipUrl(options?: UrlOptions): Promise<string> {
    const { backing, declaration, recordId } = this[SLOT];
    const slot = { recordType: declaration.recordType, recordId, name: declaration.name };
    return backing.urls.archive(slot, { ...options, host: options?.host ?? backing.hostOf() });
  }
}

/** The slot behind `value`, if it is a handle. */
export function slotOf(value: unknown): SlotAccess | undefined {
  return typeof value === "object" && value !== null && SLOT in value ? (value[SLOT] as SlotAccess) : undefined;
}
