import type { Backing } from "../api/backing.ts";
import { bindInstances } from "../attachments/declare.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Database } from "./database.ts";
import { findManyAttached } from "./find-many-attached.ts";
import { type Client, callOf, extendFirst, hasComputedFields, isLazy, runIn, sharesConnection } from "./internals.ts";
import { Lifecycle } from "./lifecycle.ts";
import { type Call, QueryHook } from "./query-hook.ts";
import { RecordFinder } from "./record-finder.ts";
import { RowHandles } from "./row-handles.ts";
import type { Scope } from "./scope.ts";
import { Selections } from "./selection.ts";
import type { PrismaTransactions } from "./transactions.ts";
import { WriteScan } from "./write-scan.ts";

interface Parts {
  database: Database;
  backing: Backing;
  /** As they were passed to `attached`. */
  models: Record<string, unknown>;
  storage: { close(): Promise<void> };
  logger: Logger;
}

/** The client with handles on its rows, attachment data in its writes, and `$storage`. */
export function extend(client: Client, { database, backing, models, storage, logger }: Parts): Client {
  const { schema, sql, repository } = database;
  const { declarations, attacher, linker } = backing;
  const { transactions } = sql;
  schema.check(declarations);
  const handles = new RowHandles(schema, backing);
  const finder = new RecordFinder(sql, schema);
  let mayCompute = hasComputedFields(client);
  const hook = new QueryHook({
    mayCompute: () => mayCompute,
    ...{ schema, declarations, handles, finder, attacher, transactions },
    sharesConnection: sharesConnection(client),
    selections: new Selections(client, schema, declarations),
    scan: new WriteScan(schema, declarations),
    lifecycle: new Lifecycle({ schema, repository, finder, linker, logger }),
  });

  const modelMethods: Record<string, object> = {};
  for (const [model, holder] of Object.entries(models)) {
    bindInstances(holder, (instance, name) => handles.ofInstance(instance, declarations.get(model, name)));
    modelMethods[schema.model(model).property] = {
      async findManyAttached(this: unknown, name: string, blobWhere?: object, args?: object): Promise<unknown[]> {
        const parts = { sql, key: schema.key(model), declaration: declarations.get(model, name), delegate: this };
        return transactions.capture(() => findManyAttached(parts, blobWhere, args));
      },
    };
  }

  const hooked = extendFirst(client, {
    name: "prisma-attached-hook",
    query: { $allModels: { $allOperations: (call: Call) => hook.handle(call) } },
  });
  return hooked.$extends({
    name: "prisma-attached",
    model: modelMethods,
    client: {
      $storage: storage,
      /** The hook cannot tell which of the clients that stem from this one has made a call. */
      $extends(this: Client, extension: unknown): Client {
        mayCompute = true;
        return hooked.$extends.call(this, extension);
      },
      $transaction(this: Client, input: unknown, options?: object): Promise<unknown> {
        const begin = (body: unknown, defaults?: object): Promise<any> =>
          hooked.$transaction.call(this, body, defaults ? { ...defaults, ...options } : options);
        if (typeof input === "function") return transactions.track(begin, async (tx) => input(tx));
        return arrayTransaction(input, begin, hook, transactions);
      },
      /** Jobs that were still running would open the connection again. */
      async $disconnect(this: Client): Promise<void> {
        await storage.close();
        return hooked.$disconnect.call(this);
      },
    },
  });
}

/** An array that creates, deletes or rekeys records with attachments runs as an interactive transaction, to stay atomic. */
async function arrayTransaction(
  queries: unknown,
  begin: (body: unknown, defaults?: object) => Promise<any>,
  hook: QueryHook,
  transactions: PrismaTransactions,
): Promise<unknown> {
  if (!Array.isArray(queries) || !queries.every(isLazy)) return begin(queries);
  const inOrder = async (scope: Scope): Promise<unknown[]> => {
    const results: unknown[] = [];
    for (const query of queries) results.push(await runIn(query, scope.ticket));
    return results;
  };
  // Another extension's hook is wrapping a call that the library has put in a transaction.
  if (transactions.capturing) return inOrder(transactions.capturing);

  const needs = queries
    .map(callOf)
    .map((call) => call?.model && hook.needsInteractive(call.model, call.action ?? "", call.args ?? {}));
  if (!needs.includes(true)) return transactions.outside(() => begin(queries));
  return transactions.track(
    (body) => begin(body, transactions.timeouts),
    (_, scope) => inOrder(scope),
  );
}
