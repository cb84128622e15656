import type { Declaration } from "../attachments/declarations.ts";
import { StorageError } from "../contracts/errors.ts";
import type { RecordKey } from "./record-key.ts";
import { inParts, type Sql } from "./sql.ts";

const FIRST_PAGE = 500;
const LARGEST_PAGE = 32_000;

/**
 * The records whose attachment has a blob that fits `blobWhere`. No relation leads from a record to its
 * attachments, so one query cannot do it. With few matches, their keys become a filter. With many, the records'
 * keys are walked in the order asked for, a page at a time, until `take` of them have matched.
 */
export async function findManyAttached(
  parts: { sql: Sql; key: RecordKey; declaration: Declaration; delegate: any },
  blobWhere: object | undefined,
  args: any = {},
): Promise<unknown[]> {
  const { sql, key, declaration, delegate } = parts;
  const { where, orderBy, skip = 0, take, cursor, distinct, ...shape } = args;
  if (distinct !== undefined) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      "findManyAttached does not take distinct. Remove duplicates from its result instead.",
    );
  }
  if (!Number.isInteger(skip) || skip < 0 || !Number.isInteger(take ?? 0)) {
    throw new StorageError(
      "INVALID_ARGUMENT",
      "findManyAttached takes whole numbers for skip and take, and no negative skip.",
    );
  }
  const order = [...[orderBy ?? []].flat(), ...key.fields.map(({ name }) => ({ [name]: "asc" }))];
  const among = (recordIds: readonly string[]): object => ({ AND: [where ?? {}, key.filter(recordIds)] });
  const matching = async (options: { recordId?: object; take?: number }): Promise<string[]> => {
    const { recordType, name } = declaration;
    const filter = { recordType, name, recordId: options.recordId ?? {}, blob: { is: blobWhere ?? {} } };
    const rows = await sql.call<{ recordId: string }[]>((client) =>
      client[sql.models.attachment.property].findMany({
        where: filter,
        select: { recordId: true },
        ...(options.take && { take: options.take }),
      }),
    );
    return rows.map((row) => row.recordId);
  };

  const few = await matching({ take: key.batch + 1 });
  if (few.length <= key.batch) return delegate.findMany({ ...args, where: among([...new Set(few)]), orderBy: order });

  const backwards = take < 0;
  const end = take === undefined ? Number.POSITIVE_INFINITY : skip + Math.abs(take);
  const chosen = new Set<string>();
  let matches = 0;
  walk: for await (const page of keyPages(delegate, key, { where, orderBy: order, cursor }, backwards)) {
    for (const part of inParts(page, 800)) {
      const found = new Set(await matching({ recordId: { in: part } }));
      for (const recordId of part) {
        if (matches >= end) break walk;
        if (found.has(recordId) && matches++ >= skip) chosen.add(recordId);
      }
    }
    if (matches >= end) break;
  }

  const pages: unknown[][] = [];
  for (const part of inParts(backwards ? [...chosen].reverse() : [...chosen], key.batch)) {
    pages.push(await delegate.findMany({ ...shape, where: among(part), orderBy: order }));
  }
  return pages.flat();
}

/** Pages that grow, since an offset costs more the later it is. Prisma's cursors miss rows where a sort column is null. */
async function* keyPages(delegate: any, key: RecordKey, args: object, backwards: boolean): AsyncGenerator<string[]> {
  const given = Object.fromEntries(Object.entries(args).filter(([, value]) => value !== undefined));
  for (let skip = 0, size = FIRST_PAGE; ; skip += size, size = Math.min(size * 4, LARGEST_PAGE)) {
    const rows: unknown[] = await delegate.findMany({
      ...given,
      select: key.select,
      skip,
      take: backwards ? -size : size,
    });
    const ids = rows.map((row) => key.idOf(row) as string);
    yield backwards ? ids.reverse() : ids;
    if (rows.length < size) return;
  }
}
