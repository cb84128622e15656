import { keyTaken, messageOf, StorageError } from "../contracts/errors.ts";
import { driverErrorOf } from "./internals.ts";

/** A failure of one of the library's own queries, as a `StorageError`. */
export function databaseError(cause: any): StorageError {
  if (cause instanceof StorageError) return cause;
  const { kind, originalMessage = messageOf(cause).trim() } = driverErrorOf(cause);
  if (
    /^(TableDoesNotExist|ColumnNotFound)$/.test(kind ?? "") ||
    /^P202[12]$/.test(cause?.code) ||
    /no such (table|column)/.test(originalMessage)
  ) {
    return new StorageError(
      "MISSING_TABLE",
      `The database lacks a table or column (${originalMessage}). Run: npx prisma-attached init && npx prisma migrate dev`,
      { cause },
    );
  }
  if (/cannot commit transaction - SQL statements in progress/.test(originalMessage)) {
    return new StorageError(
      "DATABASE_FAILED",
      "The libsql connection commits nothing, since an earlier write found the database locked. Restart this process, and give the adapter `timeout: 5000`.",
      { cause },
    );
  }
  return new StorageError("DATABASE_FAILED", `A storage query failed: ${originalMessage}`, { cause });
}

function unwrapped(error: any): any {
  return error instanceof StorageError ? error.cause : error;
}

export function isUniqueViolation(error: unknown): boolean {
  return driverErrorOf(unwrapped(error)).kind === "UniqueConstraintViolation";
}

/** For `catch`, after an insert of these blobs. */
export function keysTaken(rows: readonly { key: string }[]): (cause: unknown) => never {
  return (cause) => {
    throw isUniqueViolation(cause)
      ? keyTaken(
          rows.map((row) => row.key),
          cause,
        )
      : cause;
  };
}

export function isForeignKeyViolation(error: unknown): boolean {
  const { kind, originalMessage = "" } = driverErrorOf(unwrapped(error));
  return kind === "ForeignKeyConstraintViolation" || /foreign key constraint/i.test(originalMessage);
}

/** A deadlock, a serialization failure or a busy SQLite file: the same work can succeed when it is tried again. */
export function isConflict(error: unknown): boolean {
  const { kind, originalCode = "", originalMessage = "" } = driverErrorOf(unwrapped(error));
  const conflict = kind === "TransactionWriteConflict" || unwrapped(error)?.code === "P2034";
  return (
    conflict || ["40P01", "40001", "1213", "1020"].includes(originalCode) || /database is locked/.test(originalMessage)
  );
}

const ATTEMPTS = 12;

/** Tries `work` again after a conflict, for about five seconds. */
export async function retryingConflicts<T>(work: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      if (attempt === ATTEMPTS || !isConflict(error)) throw error;
      await new Promise((resolve) => setTimeout(resolve, (1 + Math.random()) * 2 ** (attempt - 1) * 1.5));
    }
  }
}
