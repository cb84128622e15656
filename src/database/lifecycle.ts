import type { Linker } from "../attachments/linker.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Repository } from "../contracts/repository.ts";
import type { AttachmentWithBlob } from "../contracts/rows.ts";
import type { RecordFinder } from "./record-finder.ts";
import type { RecordKey } from "./record-key.ts";
import type { Schema } from "./schema.ts";
import { isPlain } from "./selection.ts";
import { inParts } from "./sql.ts";
import type { Effects, Step } from "./write-scan.ts";

const RECORDS_AT_ONCE = 1000;

/** What is left to do once a write has run. */
export interface FollowUp {
  /** Whether a crash between the write and `run` could give files to the wrong record, or lose them. */
  atomic: boolean;
  run(result: any): Promise<void>;
}

interface Parts {
  schema: Schema;
  repository: Repository;
  finder: RecordFinder;
  linker: Linker;
  logger: Logger;
}

/**
 * Keeps attachments in step with records that are created, deleted or given another key. It looks before and
 * after the write and trusts only what changed, so a filter or a soft delete in another extension cannot make it
 * take files from a record that lives.
 */
export class Lifecycle {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async before({ created, deleted, rekeyed }: Effects): Promise<FollowUp> {
    const steps: FollowUp[] = [];
    for (const path of deleted) steps.push(await this.#beforeDelete(path));
    for (const effect of rekeyed) steps.push(await this.#beforeRekey(effect));
    for (const model of new Set(created.map((effect) => effect.model))) {
      steps.push(
        await this.#beforeCreate(
          model,
          created.filter((effect) => effect.model === model),
        ),
      );
    }
    const replaces = deleted.length > 0 && created.length > 0;
    return {
      atomic: replaces || steps.some((step) => step.atomic),
      async run(result) {
        for (const step of steps) await step.run(result);
      },
    };
  }

  /** No transaction is needed: `clean` finds what a crash leaves, and a new record does not inherit it. */
  async #beforeDelete(path: Step[]): Promise<FollowUp> {
    const { finder, linker, repository, logger } = this.#parts;
    const { model } = path.at(-1) as Step;
    const recordIds = await finder.along(path);
    const run = async (): Promise<void> => {
      try {
        for (const part of inParts(recordIds, RECORDS_AT_ONCE)) await linker.unlink(await this.#orphans(model, part));
      } catch (err) {
        if (repository.transactions.current) throw err;
        logger.error(
          { err, model },
          "Records were deleted, but not their attachments; `prisma-attached clean` removes them.",
        );
      }
    };
    return { atomic: false, run };
  }

  async #beforeRekey({ path, data, isResult, byRelation }: Effects["rekeyed"][number]): Promise<FollowUp> {
    const { finder, schema, repository, linker } = this.#parts;
    const { model } = path.at(-1) as Step;
    const key = schema.key(model);
    const planned = new Map((await finder.along(path)).map((recordId) => [recordId, updatedId(key, recordId, data)]));
    if (!byRelation && [...planned].every(([from, to]) => from === to)) return { atomic: false, run: async () => {} };

    const run = async (result: any): Promise<void> => {
      const all = [...planned].map(([from, to]) => [from, (isResult && key.idOf(result)) || to] as const);
      const changed = all.filter(([from, to]) => from !== to);
      const targets = new Set(changed.map(([, to]) => to));
      const existing = await repository.records.existing(model, changed.flat());
      const moves = new Map(
        changed.filter(([from, to]) => existing.has(to) && (!existing.has(from) || targets.has(from))),
      );
      // What lies under a new key belonged to a record that is gone.
      const vacant = new Set([...moves.values()].filter((to) => !planned.has(to)));
      const left = await repository.attachments.ofRecords(schema.recordType(model), [...vacant]);
      await linker.unlink(left.filter((row) => vacant.has(row.recordId)));
      await repository.attachments.moveRecords(schema.recordType(model), moves);
      if (byRelation && (await this.#orphans(model, [...planned.keys()])).length > 0) {
        throw new StorageError(
          "UNSUPPORTED_WRITE",
          `A nested write gives a ${model} another key, which its files could not follow. Call update on that ${model} itself.`,
        );
      }
    };
    return { atomic: true, run };
  }

  /** A database cascade or raw SQL may have left attachments under the keys that are about to be used again. */
  async #beforeCreate(model: string, effects: Effects["created"]): Promise<FollowUp> {
    const { finder, schema, repository, linker } = this.#parts;
    const key = schema.key(model);
    const unknown = effects.filter((effect) => key.idOf(effect.data) === undefined);
    const given = effects.flatMap((effect) => key.idOf(effect.data) ?? []);
    const counted = await finder.nextIds(model, unknown.filter((effect) => !effect.isResult).length);
    const orphans = await this.#orphans(model, [...given, ...counted]);
    // A cuid or a uuid does not come twice.
    const mayRepeat = key.fields.length > 1 || key.counter !== undefined || key.fields[0]?.name !== "id";
    const startedAt = new Date();

    const run = async (result: any): Promise<void> => {
      const living = await repository.records.existing(
        model,
        orphans.map((row) => row.recordId),
      );
      await linker.unlink(orphans.filter((row) => living.has(row.recordId)));
      const recordId = mayRepeat && unknown.some((effect) => effect.isResult) ? key.idOf(result) : undefined;
      if (recordId === undefined) return;
      // Outside a transaction the record is visible already, and another process may have attached to it.
      const unseen = repository.transactions.current !== undefined;
      const found = await repository.attachments.ofRecords(schema.recordType(model), [recordId]);
      await linker.unlink(found.filter((row) => row.recordId === recordId && (unseen || row.createdAt <= startedAt)));
    };
    return { atomic: orphans.length > 0, run };
  }

  /** Attachments are read first: one that existed, whose record then does not, has outlived it. */
  async #orphans(model: string, recordIds: readonly string[]): Promise<AttachmentWithBlob[]> {
    const { repository, schema } = this.#parts;
    const rows = await repository.attachments.ofRecords(schema.recordType(model), recordIds);
    const living = await repository.records.existing(model, [...new Set(rows.map((row) => row.recordId))]);
    return rows.filter((row) => !living.has(row.recordId));
  }
}

/** The `recordId` that `data` gives a record. */
function updatedId(key: RecordKey, recordId: string, data: Record<string, any>): string {
  const values = key.valuesOf(recordId);
  for (const { name } of key.fields) if (data[name] !== undefined) values[name] = updated(values[name], data[name]);
  return key.idOf(values) ?? recordId;
}

function updated(value: any, change: any): unknown {
  if (!isPlain(change)) return change;
  if (change.set !== undefined) return change.set;
  const { increment = 0, decrement = 0, multiply = 1, divide = 1 } = change;
  return ((BigInt(value) + BigInt(increment) - BigInt(decrement)) * BigInt(multiply)) / BigInt(divide);
}
