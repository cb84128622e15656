import type { Declarations } from "../attachments/declarations.ts";
import { StorageError } from "../contracts/errors.ts";
import { type Client, type Model, modelsOf } from "./internals.ts";
import { RecordKey } from "./record-key.ts";
import type { StorageModels } from "./sql.ts";

/** How a model's records are told apart. */
export interface RecordOptions {
  /** `"id"` by default. */
  primaryKey?: string | readonly string[] | undefined;
  /** The name in the `recordType` column. Give the old name of a renamed model to keep its files. */
  recordType?: string | undefined;
}

/** Other names for the three models. */
export interface ModelNames {
  Blob?: string | undefined;
  Attachment?: string | undefined;
  VariantRecord?: string | undefined;
}

const RESERVED = ["_count", "AND", "OR", "NOT", "then", "toJSON", "constructor", "__proto__"];

/** The application's models, as far as attachments care. */
export class Schema {
  readonly #models: Map<string, Model>;
  readonly #records: Record<string, RecordOptions>;
  readonly #keys = new Map<string, RecordKey>();

  constructor(client: Client, records: Record<string, RecordOptions>) {
    this.#models = modelsOf(client);
    this.#records = records;
    for (const name of Object.keys(records)) this.model(name);
  }

  model(name: string): Model {
    const model = this.#models.get(name);
    if (model) return model;
    throw new StorageError(
      "INVALID_DECLARATION",
      `The Prisma schema has no model "${name}". Run npx prisma generate, or use one of: ${[...this.#models.keys()].join(", ")}.`,
    );
  }

  key(name: string): RecordKey {
    let key = this.#keys.get(name);
    if (!key) {
      key = new RecordKey(this.model(name), this.#records[name]?.primaryKey);
      this.#keys.set(name, key);
    }
    return key;
  }

  recordType(name: string): string {
    return this.#records[name]?.recordType ?? name;
  }

  /** Without a name in the configuration, a model is found by its table, whatever `init` had to call it. */
  storageModels(names: ModelNames): StorageModels {
    const find = (role: keyof ModelNames, table: string, field: string): Model => {
      const wanted = names[role] ?? Reflect.get(names, role.charAt(0).toLowerCase() + role.slice(1));
      const byTable = [...this.#models.values()].find((model) => model.table === table);
      const model = wanted ? this.#models.get(wanted) : (byTable ?? this.#models.get(role));
      if (model?.fields.has(field)) return model;
      throw new StorageError(
        "MISSING_TABLE",
        `The Prisma client lacks prisma-attached's model ${wanted ?? role}. Run: npx prisma-attached init && npx prisma migrate dev && npx prisma generate`,
      );
    };
    return {
      blob: find("Blob", "storage_blobs", "releasedAt"),
      attachment: find("Attachment", "storage_attachments", "recordType"),
      variantRecord: find("VariantRecord", "storage_variant_records", "imageId"),
    };
  }

  check(declarations: Declarations): void {
    for (const { model, name, label } of declarations.all) {
      if (this.key(model).model.fields.has(name) || RESERVED.includes(name)) {
        throw new StorageError(
          "INVALID_DECLARATION",
          `${label} clashes with a field of the same name. An attachment needs no column: rename one of them, or remove the field. If it names files that are still to be imported, keep its column by marking it @ignore.`,
        );
      }
    }
  }
}
