import type { Services } from "../blobs/services.ts";
import type { AttachmentOptions, Dependent, VariantOptions } from "../contracts/declaration.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Variation, Variations } from "../representations/variation.ts";
import { declaredOn } from "./declare.ts";
import type { Messages } from "./messages.ts";
import { Rules } from "./rules.ts";

export interface NamedVariant extends Pick<VariantOptions, "if"> {
  name: string;
  variation: Variation;
  preprocessed: boolean;
}

/** An attachment's options, checked and ready for use. */
export interface Declaration extends Pick<AttachmentOptions, "key" | "defaultUrl" | "disposition" | "ingest"> {
  model: string;
  recordType: string;
  name: string;
  /** `User.avatar`, for messages. */
  label: string;
  many: boolean;
  /** Absent where any service will do. */
  service: string | undefined;
  variants: ReadonlyMap<string, NamedVariant>;
  process: Variation | undefined;
  rules: Rules;
  dependent: Dependent;
}

interface Parts {
  services: Services;
  variations: Variations;
  messages: Messages;
  recordTypeOf(model: string): string;
}

const OPTIONS = [
  "service",
  "variants",
  "process",
  "validate",
  "key",
  "defaultUrl",
  "dependent",
  "disposition",
  "ingest",
];

/** Every declared attachment. A mistake in one stops the start, not a later request. */
export class Declarations {
  readonly all: Declaration[] = [];
  readonly #byModel = new Map<string, Declaration[]>();

  constructor(models: Record<string, unknown>, parts: Parts) {
    for (const [model, holder] of Object.entries(models)) {
      const declarations = Object.entries(declaredOn(model, holder)).map(([name, { many, options }]) =>
        compile({ model, name, many }, options, parts),
      );
      this.#byModel.set(model, declarations);
      this.all.push(...declarations);
    }
    for (const { model, recordType } of this.all) {
      const rival = this.all.find((other) => other.recordType === recordType && other.model !== model);
      if (!rival) continue;
      throw new StorageError(
        "INVALID_CONFIG",
        `${model} and ${rival.model} both have the recordType "${recordType}", and would share files. Change one in records.`,
      );
    }
  }

  /** None for a model without attachments. */
  of(model: string): readonly Declaration[] {
    return this.#byModel.get(model) ?? [];
  }

  /** For a name that the application passed, as `User` or `user`. */
  ofKnown(model: string): readonly Declaration[] {
    const declarations =
      this.#byModel.get(model) ?? this.#byModel.get(String(model).replace(/^./, (c) => c.toUpperCase()));
    if (declarations) return declarations;
    throw new StorageError(
      "UNKNOWN_ATTACHMENT",
      `The model "${model}" has no attachments. Declare them, or use one of: ${[...this.#byModel.keys()].join(", ")}.`,
    );
  }

  get(model: string, name: string): Declaration {
    const declarations = this.ofKnown(model);
    const declaration = declarations.find((candidate) => candidate.name === name);
    if (declaration) return declaration;
    throw new StorageError(
      "UNKNOWN_ATTACHMENT",
      `${model} has no attachment named "${name}". Declare it, or use one of: ${declarations.map((d) => d.name).join(", ")}.`,
    );
  }

  /** The declaration behind a stored attachment. It may have been removed since. */
  ofRow(row: { recordType: string; name: string }): Declaration | undefined {
    return this.all.find(({ recordType, name }) => recordType === row.recordType && name === row.name);
  }
}

export function namedVariant(declaration: Declaration | undefined, name: string): NamedVariant {
  const variant = declaration?.variants.get(name);
  if (variant) return variant;
  if (!declaration) {
    throw new StorageError(
      "UNKNOWN_VARIANT",
      `A blob has no variant named "${name}". Ask its attachment, or give transformations.`,
    );
  }
  const known = [...declaration.variants.keys()].join(", ");
  throw new StorageError(
    "UNKNOWN_VARIANT",
    `${declaration.label} has no variant named "${name}". Declare it in variants${known && `, or use one of: ${known}`}.`,
  );
}

function compile(
  place: Pick<Declaration, "model" | "name" | "many">,
  options: AttachmentOptions,
  parts: Parts,
): Declaration {
  const label = `${place.model}.${place.name}`;
  try {
    const { service, key, defaultUrl, disposition, ingest, dependent = "purgeLater" } = options;
    for (const option of Object.keys(options)) expectOneOf("an option", option, OPTIONS);
    expectOneOf("dependent", dependent, ["purgeLater", "purge", "detach"]);
    expectOneOf("disposition", disposition ?? "inline", ["inline", "attachment"]);
    for (const [option, value] of Object.entries({ key, ingest })) {
      if (value !== undefined && typeof value !== "function") throw invalid(`${option} must be a function.`);
    }
    if (service !== undefined) parts.services.get(service);
    return {
      ...{ ...place, label, service, key, defaultUrl, disposition, ingest, dependent },
      recordType: parts.recordTypeOf(place.model),
      variants: compileVariants(options.variants ?? {}, parts.variations),
      process: options.process && parts.variations.of(options.process),
      rules: new Rules(place.name, options.validate ?? {}, parts.messages),
    };
  } catch (cause) {
    if (!(cause instanceof StorageError)) throw cause;
    throw new StorageError(cause.code, `${label}: ${cause.message}`, { cause });
  }
}

function compileVariants(declared: Record<string, VariantOptions>, variations: Variations): Map<string, NamedVariant> {
  const build = (name: string, path: readonly string[]): NamedVariant => {
    if (path.includes(name)) throw invalid(`the variants ${[...path, name].join(" → ")} start from each other.`);
    expectOneOf("from", name, Object.keys(declared));
    const { preprocessed = false, from, if: condition, ...transformations } = declared[name] ?? {};
    const start = from === undefined ? undefined : build(from, [...path, name]);
    return { name, preprocessed, if: condition, variation: variations.of(transformations, start?.variation) };
  };
  return new Map(Object.keys(declared).map((name) => [name, build(name, [])]));
}

function expectOneOf(what: string, value: string, allowed: readonly string[]): void {
  if (!allowed.includes(value))
    throw invalid(`${what} is ${JSON.stringify(value)}. Use one of: ${allowed.join(", ")}.`);
}

function invalid(message: string): StorageError {
  return new StorageError("INVALID_DECLARATION", message);
}
