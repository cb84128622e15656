import { hasErrno } from "../../src/contracts/errno.ts";
import type { StorageError, StorageErrorCode } from "../../src/contracts/errors.ts";
import { serviceFailure } from "../shared/failures.ts";
import type { Store } from "./layout.ts";

function diagnose(store: Store, cause: unknown): { code?: StorageErrorCode; advice?: string } {
  if (hasErrno(cause, "ENOSPC", "EDQUOT", "EFBIG")) {
    return { code: "SERVICE_FULL", advice: `Free some space for ${store.root}, or raise its quota.` };
  }
  if (hasErrno(cause, "EACCES", "EPERM", "EROFS")) {
    return { code: "SERVICE_DENIED", advice: `Let this process read and write ${store.root}.` };
  }
  if (hasErrno(cause, "ENOTDIR", "EEXIST")) {
    return { code: "SERVICE_MISCONFIGURED", advice: `Its root, ${store.root}, must be a folder.` };
  }
  return {};
}

/** Runs `work`, and answers a failure of the file system with a typed error. */
export async function attempt<T>(store: Store, action: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw diskFailure(store, action, cause);
  }
}

export function diskFailure(store: Store, action: string, cause: unknown): StorageError {
  return serviceFailure(store, { action, cause, ...diagnose(store, cause) });
}
