import { isConflict } from "./failures.ts";
import type { Fragment, Sql } from "./sql.ts";

/** With a shorter wait for another process's lock, finding the file busy is no rare event. */
export const LEAST_TIMEOUT_MS = 1000;

const IS_PATIENT = `(SELECT timeout FROM pragma_busy_timeout) >= ${LEAST_TIMEOUT_MS}`;

const IS_SUITABLE = `SELECT 1 AS found WHERE ${IS_PATIENT} AND sqlite_compileoption_used('ENABLE_STMTVTAB')`;

/** The statement that asks is the only write in progress. The look costs as much as an insert. */
const IS_NOT_STUCK = "(SELECT COUNT(*) FROM sqlite_stmt WHERE busy AND NOT ro) = 1";

/** By the time at which the statement gets its turn. */
const IS_BEFORE = "unixepoch('subsec') * 1000 < ?";

/**
 * Inserts outside a transaction. libsql never ends a write that found the file busy there, the application's own
 * included, and from then on its connection acknowledges writes without committing them.
 */
export class LibsqlInserts {
  readonly #sql: Sql;
  #suitable: Promise<boolean> | undefined;
  /** A write gets stuck only after it has waited out the timeout, so a look at the connection holds for a while. */
  #soundUntil = 0;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  /** Runs an `INSERT … SELECT` under the condition. False where it inserted nothing, or cannot run now. */
  async tryIf(insert: Fragment, condition: Fragment): Promise<boolean> {
    const sql = this.#sql;
    this.#suitable ??= sql.query(IS_SUITABLE).then(
      (rows) => rows.length > 0,
      () => false,
    );
    if (!(await this.#suitable)) return false;
    try {
      const text = `${insert.text} WHERE ${condition.text}`;
      return (await sql.executeUnguarded(text, [...insert.values, ...condition.values])) > 0;
    } catch (error) {
      if (!isConflict(error)) throw error;
      await this.#unstick();
      return false;
    }
  }

  /** As `tryIf`, and true only where this insert and all before it are committed. */
  async commitIf(insert: Fragment, condition: Fragment): Promise<boolean> {
    const tryWith = (guard: string, ...values: unknown[]): Promise<boolean> =>
      this.tryIf(insert, { text: `${condition.text} AND ${guard}`, values: [...condition.values, ...values] });
    if (Date.now() < this.#soundUntil && (await tryWith(IS_BEFORE, this.#soundUntil))) return true;
    const askedAt = Date.now();
    if (!(await tryWith(`${IS_NOT_STUCK} AND ${IS_PATIENT}`))) return false;
    this.#soundUntil = askedAt + LEAST_TIMEOUT_MS / 2;
    return true;
  }

  /** A rollback ends the write that is stuck, and the adapter gives up the connection of a transaction. */
  async #unstick(): Promise<void> {
    const rollBack = (): Promise<never> => Promise.reject(new Error("Roll back."));
    await this.#sql.call((client) => client.$transaction(rollBack, this.#sql.transactions.timeouts)).catch(() => {});
  }
}
