import { StorageError } from "../../src/contracts/errors.ts";
import type { Identity } from "./failures.ts";

const MAX_BYTES = 1024;

/** Why no service takes this key, if none does. One rule for all lets files move between services. */
export function keyProblem(key: string): string | undefined {
  if (typeof key !== "string" || key === "") return "it is empty";
  if (/[\p{Cc}\p{Cs}\\]/u.test(key)) return "it has a backslash, a control character or broken Unicode";
  if (/(^|\/)\.{0,2}(\/|$)/.test(key)) return 'a part between its slashes is empty, "." or ".."';
  if (Buffer.byteLength(key) > MAX_BYTES) return `it is longer than ${MAX_BYTES} bytes`;
  return undefined;
}

export function invalidKey(service: Identity, key: string, problem: string): StorageError {
  return new StorageError(
    "INVALID_KEY",
    `The service "${service.name}" cannot use the key ${JSON.stringify(key)}: ${problem}. Use a key such as "avatars/k3x9/photo.jpg".`,
  );
}

/** Gives the key back, or throws `INVALID_KEY`. */
export function checkKey(service: Identity, key: string): string {
  const problem = keyProblem(key);
  if (problem) throw invalidKey(service, key, problem);
  return key;
}

/** A `prefix` option as a folder: `"uploads"` and `"/uploads/"` give `"uploads/"`, none gives `""`. */
export function folderPrefix(prefix: string | undefined, setting: string): string {
  const folder = (prefix ?? "").replace(/^\/+|\/+$/g, "");
  if (folder === "") return "";
  const problem = keyProblem(folder);
  if (problem) {
    throw new StorageError("INVALID_CONFIG", `${setting} is ${JSON.stringify(prefix)}, but ${problem}. Name a folder.`);
  }
  return `${folder}/`;
}

/** A key as the path of a URL: everything but slashes and RFC 3986's unreserved characters is escaped. */
export function encodeKey(key: string): string {
  return encodeURIComponent(key)
    .replaceAll("%2F", "/")
    .replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}
