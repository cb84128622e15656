import type { Backing } from "../api/backing.ts";
import { SlotAccess } from "../api/handles.ts";
import type { Declaration } from "../attachments/declarations.ts";
import { RecordSet } from "../attachments/record-set.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Schema } from "./schema.ts";
import type { Selection } from "./selection.ts";

/** The rows of one model in one result. Until a handle is read, this is all that they cost. */
interface Siblings {
  ids: string[];
  records?: RecordSet;
}

class ReturnsItsArgument {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this is what puts a subclass's private fields on `target`
    return target;
  }
}

/** Private fields on a plain row: no reflection finds them, and they cost far less than a WeakMap. */
class Stamp extends ReturnsItsArgument {
  #siblings: Siblings;
  #recordId: string;
  #handles: Map<Declaration, unknown> | undefined;

  private constructor(row: object, siblings: Siblings, recordId: string) {
    super(row);
    this.#siblings = siblings;
    this.#recordId = recordId;
  }

  static put(row: object, siblings: Siblings, recordId: string): void {
    siblings.ids.push(recordId);
    if (!(#siblings in row)) return void new Stamp(row, siblings, recordId);
    row.#siblings = siblings;
    row.#recordId = recordId;
    row.#handles = undefined;
  }

  static recordIdOf(row: object): string | undefined {
    return #recordId in row ? row.#recordId : undefined;
  }

  static handle(row: object, declaration: Declaration, backing: Backing): unknown {
    const stamp = row as Stamp;
    stamp.#handles ??= new Map();
    if (!stamp.#handles.has(declaration)) {
      const siblings = stamp.#siblings;
      siblings.records ??= new RecordSet(backing.repository, declaration.model, () => siblings.ids);
      stamp.#handles.set(declaration, new SlotAccess(backing, declaration, siblings.records, stamp.#recordId).handle);
    }
    return stamp.#handles.get(declaration);
  }
}

/** Puts handles on rows, as properties that are not enumerable. */
export class RowHandles {
  readonly #schema: Schema;
  readonly #backing: Backing;
  /** One descriptor for all rows of a declaration keeps them of one shape, and so fast. */
  readonly #descriptors = new Map<Declaration, PropertyDescriptor>();

  constructor(schema: Schema, backing: Backing) {
    this.#schema = schema;
    this.#backing = backing;
    for (const declaration of backing.declarations.all) {
      const handleOf = (row: object): unknown =>
        Stamp.recordIdOf(row) === undefined
          ? this.ofInstance(row, declaration)
          : Stamp.handle(row, declaration, backing);
      this.#descriptors.set(declaration, {
        configurable: true,
        get(this: object): unknown {
          return handleOf(this);
        },
        set(this: object, value: unknown): void {
          Object.defineProperty(this, declaration.name, {
            value,
            enumerable: true,
            writable: true,
            configurable: true,
          });
        },
      });
    }
  }

  decorate(result: unknown, selection: Selection, byModel = new Map<string, Siblings>()): void {
    const { model, handles, hidden, hidesSoftly, relations } = selection;
    const key = handles.length > 0 ? this.#schema.key(model) : undefined;
    const siblings = byModel.get(model) ?? { ids: [] };
    byModel.set(model, siblings);
    const descriptors = handles.map(
      (declaration) => [declaration.name, this.#descriptors.get(declaration) ?? {}] as const,
    );
    for (const row of Array.isArray(result) ? result : [result]) {
      if (typeof row !== "object" || row === null || !Object.isExtensible(row)) continue;
      const recordId = key?.idOf(row);
      for (const name of hidden) {
        if (hidesSoftly) Object.defineProperty(row, name, { enumerable: false });
        else delete row[name];
      }
      if (recordId !== undefined) {
        Stamp.put(row, siblings, recordId);
        for (const [name, descriptor] of descriptors) Object.defineProperty(row, name, descriptor);
      }
      for (const [name, nested] of relations) this.decorate(row[name], nested, byModel);
    }
  }

  /** The handle of an object that did not come from a query, by the key that it carries now. */
  ofInstance(instance: object, declaration: Declaration): unknown {
    const key = this.#schema.key(declaration.model);
    const recordId = key.idOf(instance);
    if (recordId === undefined) {
      const fields = key.fields.map((field) => field.name).join(" and ");
      throw new StorageError(
        "RECORD_NOT_FOUND",
        `${declaration.label} needs the record's ${fields}. Save the record, and give the instance its key.`,
      );
    }
    if (Stamp.recordIdOf(instance) !== recordId) Stamp.put(instance, { ids: [] }, recordId);
    return Stamp.handle(instance, declaration, this.#backing);
  }
}
