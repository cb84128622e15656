import { STAGING } from "../uploads/staging.ts";

const STAGED = new RegExp(`^${STAGING}([0-9a-z]{26})/[^/]+$`);

function isRandomKey(key: string): boolean {
  return /^[0-9a-z]{28}$/.test(key);
}

/** The id of the blob whose variant this is, where the key is that of a variant without a row. */
export function originalOf(key: string): string | undefined {
  return /^variants\/([0-9a-z]{26})\/[\w-]+\.[0-9a-z]+$/.exec(key)?.[1];
}

/** The id of the blob that a direct upload staged this file for. */
export function uploaderOf(key: string): string | undefined {
  return STAGED.exec(key)?.[1];
}

/** Whether the library makes such keys by itself. Those that an application chooses cannot be told from others' files. */
export function isOwnForm(key: string): boolean {
  return isRandomKey(key) || originalOf(key) !== undefined || uploaderOf(key) !== undefined;
}
