import { messageOf, StorageError, type StorageErrorCode } from "../../contracts/errors.ts";

const PATIENCE_SECONDS = 20;

export interface Verdict {
  /** A warning leaves the exit code at 0. */
  status: "ok" | "warning" | "failed";
  message: string;
  remedy?: string;
}

export interface Check {
  name: string;
  run(): Promise<Verdict>;
  /** For a rejection whose code has no remedy of its own. */
  remedy: string;
}

export const ok = (message: string): Verdict => ({ status: "ok", message });
export const warning = (message: string, remedy: string): Verdict => ({ status: "warning", message, remedy });
export const failed = (message: string, remedy: string): Verdict => ({ status: "failed", message, remedy });

const REMEDIES: Partial<Record<StorageErrorCode, string>> = {
  MISSING_TABLE: "Run: npx prisma-attached init && npx prisma migrate dev (in production: npx prisma migrate deploy)",
  MISSING_DEPENDENCY: "Install the package that is named.",
  SERVICE_DENIED: "Check the credentials, and that they may write, read, list and delete.",
  SERVICE_FULL: "Free some space, or raise the quota.",
};

export function verdictOf(error: unknown, remedy: string): Verdict {
  return failed(messageOf(error).trim(), (error instanceof StorageError && REMEDIES[error.code]) || remedy);
}

/** Never rejects, and never hangs. */
export async function runCheck({ run, remedy }: Check): Promise<Verdict> {
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<Verdict>((resolve) => {
    timer = setTimeout(resolve, PATIENCE_SECONDS * 1000, failed(`No answer in ${PATIENCE_SECONDS} seconds.`, remedy));
  });
  try {
    return await Promise.race([run(), silence]);
  } catch (error) {
    return verdictOf(error, remedy);
  } finally {
    clearTimeout(timer);
  }
}
