/** The types that are laid over the client. At run time there is only the query hook. */
import type {
  Args,
  Exact,
  GetResult,
  InternalArgs,
  OperationPayload,
  PrismaPromise,
} from "@prisma/client/runtime/client";
import type { AttachmentDeclaration } from "../attachments/declare.ts";
import type { Attachable, AttachmentRef, Blank, ManyAttached, OneAttached } from "../contracts/objects.ts";

/** What `attached` takes for each model: a decorated class, or an object of declarations. */
export type ModelDeclarations = Record<
  string,
  (abstract new (...args: never[]) => object) | Record<string, (...args: never[]) => void>
>;

/** What a has-one takes in `create`, `update` and `upsert` data. */
export type OneInput = Attachable | Blank | null;

/** What a has-many takes in `create`, `update` and `upsert` data. */
export type ManyInput =
  | OneInput
  | readonly (Attachable | Blank)[]
  | {
      add?: Attachable | Blank | readonly (Attachable | Blank)[];
      remove?: AttachmentRef | Blank | readonly (AttachmentRef | Blank)[];
    };

/** A filter on blobs, in Prisma's own syntax. */
export interface BlobWhere {
  AND?: BlobWhere | BlobWhere[];
  OR?: BlobWhere[];
  NOT?: BlobWhere | BlobWhere[];
  id?: TextFilter;
  key?: TextFilter;
  filename?: TextFilter;
  contentType?: TextFilter;
  serviceName?: TextFilter;
  checksum?: TextFilter | null;
  byteSize?: Filter<number | bigint>;
  createdAt?: Filter<Date | string>;
  /** Prisma's JSON filter, whose `path` is spelled differently on each database. */
  metadata?: Record<string, unknown>;
}

type Comparisons<T> = { equals?: T; in?: T[]; notIn?: T[]; lt?: T; lte?: T; gt?: T; gte?: T };
type Filter<T> = T | (Comparisons<T> & { not?: Filter<T> });
type TextFilter =
  | string
  | (Comparisons<string> & {
      contains?: string;
      startsWith?: string;
      endsWith?: string;
      mode?: "default" | "insensitive";
      not?: TextFilter | null;
    });

type Handles<Declared> = Declared extends abstract new (
  ...args: never[]
) => infer Instance
  ? { [Name in keyof Instance as IsHandle<Instance[Name], Name>]-?: NonNullable<Instance[Name]> }
  : { [Name in keyof Declared]: Declared[Name] extends AttachmentDeclaration<infer Handle> ? Handle : never };

type IsHandle<Field, Name> = 0 extends 1 & Field
  ? never
  : NonNullable<Field> extends OneAttached | ManyAttached
    ? Name
    : never;

type Inputs<H> = { [Name in keyof H]?: H[Name] extends ManyAttached ? ManyInput : OneInput };

/** Prisma's data type is a union of a checked and an unchecked form; each gets the attachments. */
type WithInputs<Data, H> = Data extends object ? Data & Inputs<H> : never;

type WriteArgs<T, Operation extends "create" | "update" | "upsert", H> = {
  [Key in keyof Args<T, Operation>]: Key extends "data" | "create" | "update"
    ? WithInputs<Args<T, Operation>[Key], H>
    : Args<T, Operation>[Key];
};

type Payload<T> = T extends { [key: symbol]: { types: { payload: infer P } } } ? P : never;
type Found<T> = T extends { findFirstOrThrow(): infer Query } ? Query : never;

/** The client's `omit` option, worked out from what a plain find leaves out. */
type Omitted<T> =
  Payload<T> extends { name: infer Name extends string; scalars: infer Scalars }
    ? { omit: { [Model in Uncapitalize<Name>]: { [Key in Exclude<keyof Scalars, keyof Awaited<Found<T>>>]: true } } }
    : never;

type Result<T, A, Operation extends "create" | "findMany"> =
  Payload<T> extends infer P extends OperationPayload ? GetResult<P, A, Operation, Omitted<T>> : never;

/** The row, and the fluent calls that lead on from it. */
type Written<T, A> = PrismaPromise<Result<T, A, "create">> & Omit<Found<T>, keyof PrismaPromise<unknown>>;

type Write<Operation extends "create" | "update" | "upsert", H> = <T, A extends WriteArgs<T, Operation, H>>(
  this: T,
  args: Exact<A, WriteArgs<T, Operation, H>>,
) => Written<T, A>;

interface ModelMethods<H> {
  create: Write<"create", H>;
  update: Write<"update", H>;
  upsert: Write<"upsert", H>;
  /** The records whose attachment `name` has a blob that fits `blobWhere`. The other arguments hold across all of them. */
  findManyAttached<T, A extends Omit<Args<T, "findMany">, "distinct">>(
    this: T,
    name: keyof H & string,
    blobWhere?: BlobWhere,
    args?: Exact<A, Omit<Args<T, "findMany">, "distinct">>,
  ): Promise<Result<T, A, "findMany">>;
}

/** What `attached` gives to `$extends`. */
export type AttachedExtension<Models extends ModelDeclarations, Storage> = (client: any) => {
  $extends: {
    extArgs: InternalArgs<
      {
        [Model in keyof Models & string as Uncapitalize<Model>]: {
          [Name in keyof Handles<Models[Model]>]: {
            needs: Record<never, never>;
            compute(): Handles<Models[Model]>[Name];
          };
        };
      },
      { [Model in keyof Models & string as Uncapitalize<Model>]: ModelMethods<Handles<Models[Model]>> },
      Record<never, never>,
      { $storage: Storage }
    >;
  };
};
