import type { Metadata } from "../contracts/media.ts";
import type { ManyAttached, OneAttached } from "../contracts/objects.ts";
import type { AttachmentObject } from "./attachment.ts";
import { type SlotAccess, slotOf } from "./handles.ts";

/** An attachment as plain data. `variants` lacks those that the file cannot have. */
export interface SerializedAttachment<Variant extends string = string> {
  filename: string;
  contentType: string;
  byteSize: number;
  metadata: Metadata;
  url: string;
  variants: { [Name in Variant]?: string };
}

/** What `serialize` makes of a result. */
export type Serialized<T> =
  T extends OneAttached<infer Variant>
    ? SerializedAttachment<Variant> | null
    : T extends ManyAttached<infer Variant>
      ? SerializedAttachment<Variant>[]
      : T extends Date | Uint8Array | { toFixed(): string }
        ? T
        : T extends object
          ? { -readonly [Key in keyof T]: Serialized<T[Key]> }
          : T;

/** Copies rows, at any depth, with plain data in each handle's place. */
export async function serialize<T>(rows: T): Promise<Serialized<T>> {
  const pending: Promise<void>[] = [];
  const result = { value: undefined as unknown };

  function copy(value: unknown, target: object, key: string | number): void {
    const slot = slotOf(value);
    const fields = slot ? undefined : fieldsOf(value);
    const container = Array.isArray(value) ? [] : {};
    const set = (copied: unknown): void =>
      void Object.defineProperty(target, key, { value: copied, enumerable: true, writable: true, configurable: true });
    set(fields ? container : value);
    if (slot) pending.push(serializeSlot(slot).then(set));
    for (const [name, field] of fields ?? []) copy(field, container, name);
  }

  copy(rows, result, "value");
  await Promise.all(pending);
  return result.value as Serialized<T>;
}

/** The fields of a list, a row or an instance with handles. Dates, decimals and the like stay as they are. */
function fieldsOf(value: unknown): [string | number, unknown][] | undefined {
  if (Array.isArray(value)) return [...value.entries()];
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return undefined;
  const prototype = Object.getPrototypeOf(value);
  const plain = prototype === Object.prototype || prototype === null;
  const fields = new Map<string, unknown>(Object.entries(value));
  let handles = 0;
  for (const holder of plain ? [value] : [value, prototype]) {
    for (const name of Object.getOwnPropertyNames(holder)) {
      if (fields.has(name) || !Object.getOwnPropertyDescriptor(holder, name)?.set) continue;
      const field = Reflect.get(value, name);
      if (slotOf(field)) handles = fields.set(name, field).size;
    }
  }
  return plain || handles > 0 ? [...fields] : undefined;
}

async function serializeSlot(slot: SlotAccess): Promise<SerializedAttachment[] | SerializedAttachment | null> {
  const files = await Promise.all((await slot.read()).map((attachment) => serializeAttachment(slot, attachment)));
  return slot.declaration.many ? files : (files.at(-1) ?? null);
}

async function serializeAttachment(slot: SlotAccess, attachment: AttachmentObject): Promise<SerializedAttachment> {
  const variants: Record<string, string> = {};
  for (const variant of slot.declaration.variants.values()) {
    if (await slot.offers(attachment, variant)) variants[variant.name] = attachment.representation(variant.name).url();
  }
  const { filename, contentType, byteSize, metadata } = attachment;
  return { filename, contentType, byteSize, metadata, url: attachment.url(), variants };
}
