import type { AttachmentOptions } from "../contracts/declaration.ts";
import { StorageError } from "../contracts/errors.ts";
import type { ManyAttached, OneAttached } from "../contracts/objects.ts";

// Registered symbols, because a bundler may load this module once for each route.
const DECLARED: unique symbol = Symbol.for("prisma-attached.declared");
const FIELDS: unique symbol = Symbol.for("prisma-attached.fields");
const HANDLE_OF: unique symbol = Symbol.for("prisma-attached.handleOf");

// TypeScript gives standard decorators their `metadata` only where this exists, and Node 20 lacks it.
(Symbol as { metadata?: symbol }).metadata ??= Symbol.for("Symbol.metadata");

/** An attachment as it was declared. */
export interface Declared {
  many: boolean;
  options: AttachmentOptions;
}

/** What `hasOneAttached` and `hasManyAttached` give: a plain value, and a decorator of either kind. */
export interface AttachmentDeclaration<Handle> {
  <This, Field>(
    value: undefined,
    context: ClassFieldDecoratorContext<This, Field> &
      ([Handle] extends [Field] ? unknown : { "the field's type does not fit its declaration": Handle }),
  ): void;
  <This extends object, Name extends string>(
    prototype: This,
    name: Name &
      (Name extends keyof This
        ? [Handle] extends [This[Name]]
          ? unknown
          : { "the field's type does not fit its declaration": Handle }
        : unknown),
  ): void;
  readonly [DECLARED]: Declared & { handle?: Handle };
}

/** Declares one file on a model. */
export function hasOneAttached<Variant extends string = never>(
  options?: AttachmentOptions<Variant>,
): AttachmentDeclaration<OneAttached<NoInfer<Variant>>> {
  return declaration({ many: false, options: (options ?? {}) as AttachmentOptions });
}

/** Declares an ordered list of files on a model. */
export function hasManyAttached<Variant extends string = never>(
  options?: AttachmentOptions<Variant>,
): AttachmentDeclaration<ManyAttached<NoInfer<Variant>>> {
  return declaration({ many: true, options: (options ?? {}) as AttachmentOptions });
}

type Fields = Record<string, Declared>;
type HandleOf = (instance: object, name: string) => unknown;
type Holder = { [FIELDS]?: Fields; [HANDLE_OF]?: HandleOf };

function declaration<Handle>(declared: Declared): AttachmentDeclaration<Handle> {
  const decorate = (target: Holder | undefined, context: string | ClassFieldDecoratorContext<object>): void => {
    if (typeof context === "string") {
      addField(target as Holder, context, declared);
      defineHandle(target as Holder, context);
      return;
    }
    const name = String(context.name);
    addField(context.metadata as Holder, name, declared);
    context.addInitializer(function (this: object): void {
      defineHandle(this, name);
    });
  };
  return Object.assign(decorate, { [DECLARED]: declared }) as AttachmentDeclaration<Handle>;
}

/** Copies what is inherited, so that a subclass adds nothing to its parent. */
function addField(holder: Holder, name: string, declared: Declared): void {
  Object.defineProperty(holder, FIELDS, { value: { ...holder[FIELDS], [name]: declared }, configurable: true });
}

function defineHandle(target: object, name: string): void {
  Object.defineProperty(target, name, {
    configurable: true,
    enumerable: false,
    get(this: Holder): unknown {
      const handleOf = this[HANDLE_OF];
      if (handleOf) return handleOf(this, name);
      throw new StorageError(
        "INVALID_DECLARATION",
        `${this.constructor.name}.${name} has no storage yet. Pass the class to attached(config, { … }) first.`,
      );
    },
    // Compilers that lower class fields assign `undefined`, and mappers copy the handle of a row.
    set(): void {},
  });
}

/** The attachments of a decorated class or of a plain object, by name. */
export function declaredOn(model: string, holder: unknown): Fields {
  if (typeof holder === "function") {
    const metadata = Reflect.get(holder, Reflect.get(Symbol, "metadata")) as Holder | undefined;
    const fields = { ...(holder.prototype as Holder | undefined)?.[FIELDS], ...metadata?.[FIELDS] };
    if (Object.keys(fields).length > 0) return fields;
  } else if (typeof holder === "object" && holder !== null) {
    return Object.fromEntries(Object.entries(holder).map(([name, value]) => [name, declaredBy(model, name, value)]));
  }
  throw new StorageError(
    "INVALID_DECLARATION",
    `${model} declares no attachment. Give a class with decorated fields, or an object such as { avatar: hasOneAttached() }.`,
  );
}

function declaredBy(model: string, name: string, value: { [DECLARED]?: Declared } | undefined): Declared {
  if (value?.[DECLARED]) return value[DECLARED];
  throw new StorageError(
    "INVALID_DECLARATION",
    `${model}.${name} is no declaration. Give the result of hasOneAttached() or hasManyAttached().`,
  );
}

/** Makes the decorated fields of the class's instances work. The latest storage wins. */
export function bindInstances(holder: unknown, handleOf: HandleOf): void {
  if (typeof holder !== "function") return;
  Object.defineProperty(holder.prototype, HANDLE_OF, { value: handleOf, configurable: true });
}
