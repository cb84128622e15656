/**
 * Everything that is read from Prisma's private parts. The suites in test/attachments/ and test/database/ fail
 * where one of these changes.
 */
import { StorageError } from "../contracts/errors.ts";

export type Client = any;
export type Provider = "sqlite" | "postgresql" | "mysql";

/** What ties a query to an interactive or an array transaction. */
export type TransactionTicket = { kind: "itx"; id: string } | { kind: "batch" };

/** What a query hook is told besides its documented arguments. */
export interface RequestParams {
  /** For the first hook, the caller's own arguments: not the clone, in which a `File` is an empty object. */
  args?: any;
  /** `["select", "user"]` for `post.findFirst().user()`. */
  dataPath: string[];
  transaction?: TransactionTicket | undefined;
}

export interface Field {
  name: string;
  column: string;
  kind: "scalar" | "object" | "enum" | "unsupported";
  /** A scalar's type, or the model that a relation leads to. */
  type: string;
  isList: boolean;
  /** What the two sides of a relation share. */
  relationName: string | undefined;
  /** The fields of this model that a relation is stored in. */
  foreignKeys: string[];
}

export interface Model {
  name: string;
  /** Its name on the client. */
  property: string;
  table: string;
  /** The PostgreSQL schema that it lives in. */
  schema: string | undefined;
  fields: Map<string, Field>;
}

export function providerOf(client: Client): Provider {
  const provider = client._activeProvider;
  if (provider === "sqlite" || provider === "mysql") return provider;
  if (provider === "postgresql" || provider === "postgres") return "postgresql";
  throw new StorageError(
    "INVALID_CONFIG",
    `prisma-attached needs Prisma 7 on SQLite, PostgreSQL or MySQL, but this client's provider is ${provider}.`,
  );
}

/** The runtime data model lacks lists, foreign keys and schemas; the schema's text does. */
export function modelsOf(client: Client): Map<string, Model> {
  const text: string = client._engineConfig.inlineSchema ?? "";
  const blocks = new Map(
    [...text.matchAll(/^\s*(?:model|view)\s+(\w+)\s*\{([\s\S]*?)^\s*\}/gm)].map((match) => [match[1], match[2]]),
  );
  const defaultSchema =
    providerOf(client) === "postgresql" ? (client._engineConfig.adapter?.options?.schema ?? "public") : undefined;
  const models = new Map<string, Model>();
  for (const [name, model] of Object.entries<any>(client._runtimeDataModel.models)) {
    const block = blocks.get(name) ?? "";
    const lists = new Set([...block.matchAll(/^\s*(\w+)\s+\w+\[\]/gm)].map((match) => match[1]));
    const relations = block.matchAll(/^\s*(\w+)\s.*@relation\([^)]*?\bfields:\s*\[([^\]]*)\]/gm);
    const foreignKeys = new Map([...relations].map(([, name, list]) => [name, list?.match(/\w+/g)]));
    const fields = model.fields.map(({ name, dbName, kind, type, relationName }: any) => [
      name,
      {
        name,
        column: dbName ?? name,
        kind,
        type,
        isList: lists.has(name),
        relationName,
        foreignKeys: foreignKeys.get(name) ?? [],
      },
    ]);
    models.set(name, {
      name,
      property: name.charAt(0).toLowerCase() + name.slice(1),
      table: model.dbName ?? name,
      schema: /^\s*@@schema\("([^"]+)"\)/m.exec(block)?.[1] ?? defaultSchema,
      fields: new Map(fields),
    });
  }
  return models;
}

/** The client without any extension, so that no hook of the application's rewrites the library's queries. */
export function bareClient(client: Client): Client {
  return client._originalClient.$extends({ name: "prisma-attached-bare" });
}

function extensionsOf(client: Client): any[] {
  const extensions = [];
  for (let node = client._extensions.head; node; node = node.previous) extensions.unshift(node.extension);
  return extensions;
}

/** The same client with `extension` in front of those it has, so that its hook sees the caller's own arguments. */
export function extendFirst(client: Client, extension: object): Client {
  return [extension, ...extensionsOf(client)].reduce(
    (extended, next) => extended.$extends(next),
    client._originalClient,
  );
}

export function hasComputedFields(client: Client): boolean {
  return extensionsOf(client).some((extension) => extension.result);
}

/**
 * For the first hook, once the result is there. Any extension makes Prisma search each row for computed fields, which
 * costs as much as the handles do. It passes over a result that names no model.
 */
export function skipComputedFields(params: RequestParams): void {
  Object.assign(params, { model: undefined });
}

/** Whether a query beside an open transaction runs inside it, on the adapter's one connection, instead of waiting. */
export function sharesConnection(client: Client): boolean {
  return client._engineConfig.adapter?.adapterName === "@prisma/adapter-better-sqlite3";
}

export function usesLibsql(client: Client): boolean {
  return client._engineConfig.adapter?.adapterName === "@prisma/adapter-libsql";
}

/** The client's `omit` option for a model. */
export function globalOmitOf(client: Client, model: Model): Record<string, unknown> {
  return client._globalOmit?.[model.property] ?? {};
}

export function ticketOf(transactionClient: Client): Promise<TransactionTicket & { kind: "itx" }> {
  return transactionClient._createPrismaPromise(async (ticket: TransactionTicket) => ticket);
}

/** Runs a lazy Prisma promise in a transaction that it was not made in. */
export function runIn<T>(query: any, ticket: TransactionTicket | undefined): Promise<T> {
  return ticket ? query.requestTransaction(ticket) : query;
}

/** What a lazy Prisma promise is going to do. Raw queries and wrapped promises say nothing. */
export function callOf(query: any): { model?: string; action?: string; args?: any } | undefined {
  return query?.spec;
}

export function isLazy(query: any): boolean {
  return typeof query?.requestTransaction === "function";
}

/** What the driver reported, for an error of Prisma's. */
export function driverErrorOf(error: any): { kind?: string; originalCode?: string; originalMessage?: string } {
  return (
    error?.meta?.driverAdapterError?.cause ?? (error?.name === "DriverAdapterError" ? error.cause : undefined) ?? {}
  );
}
