/** Whether the library makes such keys for blobs. */
export function isRandomKey(key: string): boolean {
  return /^[0-9a-z]{28}$/.test(key);
}

/** The id of the blob whose variant this is, where the key is that of a variant without a row. */
export function originalOf(key: string): string | undefined {
  return /^variants\/([0-9a-z]{26})\/[\w-]+\.[0-9a-z]+$/.exec(key)?.[1];
}

export function isOwnForm(key: string): boolean {
  return isRandomKey(key) || originalOf(key) !== undefined;
}
