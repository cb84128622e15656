import { checksumOn } from "../../services/shared/body.ts";
import { hasCode, StorageError } from "../contracts/errors.ts";
import type { FileHeaders, Service } from "../contracts/service.ts";
import { isOwnForm } from "./key-forms.ts";

export interface Route {
  source: Service;
  target: Service;
  /** The target's name, for messages. */
  to: string;
}

export interface Cargo {
  key: string;
  byteSize: number;
  checksum: string | null;
  headers: FileHeaders;
}

/** Leaves the file on the target, read back and checked. False where it was there already. */
export async function transfer(route: Route, cargo: Cargo, isRetry = false): Promise<boolean> {
  const { source, target, to } = route;
  const { key, byteSize, headers } = cargo;
  const checksum = cargo.checksum ?? (await checksumOn(source, key));
  const existing = await target.stat(key);
  if (existing?.byteSize === byteSize && (await checksumOn(target, key)) === checksum) return false;
  // Under a random key, other bytes can only be a damaged copy. Under a chosen one they may be somebody's file.
  if (existing && !isOwnForm(key)) {
    throw new StorageError("KEY_TAKEN", `"${to}" has another file under the key "${key}". Remove it, and copy again.`);
  }

  const body = (await source.get(key)).on("error", () => {});
  try {
    await target.put(key, body, { ...headers, byteSize, checksum, exclusive: !existing });
  } catch (error) {
    // Another run has just put it there.
    if (hasCode(error, "KEY_TAKEN") && !isRetry) return await transfer(route, cargo, true);
    throw error;
  } finally {
    body.destroy();
  }
  if ((await checksumOn(target, key)) === checksum) return true;
  // A file that was there before may be the source itself, under another service's name.
  if (!existing) await target.delete(key);
  throw new StorageError(
    "CHECKSUM_MISMATCH",
    `The copy of "${key}" on "${to}" differs from the original when it is read back. Check that service, and copy again.`,
  );
}
