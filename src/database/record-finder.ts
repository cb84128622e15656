import type { Model } from "./internals.ts";
import type { Schema } from "./schema.ts";
import { isPlain } from "./selection.ts";
import type { Sql } from "./sql.ts";
import type { Step } from "./write-scan.ts";

/** Finds the records that a write aims at, before it runs. */
export class RecordFinder {
  readonly #sql: Sql;
  readonly #schema: Schema;

  constructor(sql: Sql, schema: Schema) {
    this.#sql = sql;
    this.#schema = schema;
  }

  /** The ids of the records at the end of the path. A `where` that Prisma refuses finds none: the write will say why. */
  async along(path: readonly Step[]): Promise<string[]> {
    const key = this.#schema.key((path.at(-1) as Step).model);
    let args: object = { select: key.select };
    for (const { model, relation, where } of path.toReversed()) {
      if (isPlain(where)) args = { ...args, where: asFilter(this.#schema.model(model), where) };
      if (relation) args = { select: { [relation]: args } };
    }
    const { property } = this.#schema.model((path[0] as Step).model);
    let rows = await this.#sql
      .call<any[]>((client) => client[property].findMany(args))
      .catch((error) => {
        if (error.cause?.name === "PrismaClientValidationError" || /^P20(0[679]|23)$/.test(error.cause?.code))
          return [];
        throw error;
      });
    for (const { relation } of path.slice(1)) rows = rows.flatMap((row) => row[relation as string] ?? []);
    return rows.map((row) => key.idOf(row) as string);
  }

  /** The ids that a counter gives next where it has been reset. None for any other key. */
  async nextIds(model: string, count: number): Promise<string[]> {
    const key = this.#schema.key(model);
    const name = key.counter?.name;
    if (name === undefined || count === 0) return [];
    const last = await this.#sql.call<any>((client) =>
      client[key.model.property].findFirst({ select: key.select, orderBy: { [name]: "desc" } }),
    );
    return Array.from({ length: count }, (_, index) => String(BigInt(last?.[name] ?? 0) + BigInt(index + 1)));
  }
}

/** A unique `where` may name a compound key, which a filter spells as its fields. */
function asFilter({ fields }: Model, where: Record<string, any>): object {
  const parts = Object.entries(where).map(([name, value]) =>
    fields.has(name) || /^(AND|OR|NOT)$/.test(name) || !isPlain(value) ? { [name]: value } : value,
  );
  return { AND: parts };
}
