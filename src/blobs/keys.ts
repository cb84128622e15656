import { randomFillSync } from "node:crypto";
import { StorageError } from "../contracts/errors.ts";

const ALPHABET = "0123456789abcdefghijklmnopqrstuvwxyz";
const MAX_KEY_BYTES = 700;

const pool = Buffer.alloc(4096);
let used = pool.length;

function randomText(length: number): string {
  let text = "";
  while (text.length < length) {
    if (used === pool.length) {
      randomFillSync(pool);
      used = 0;
    }
    // Values past the alphabet are dropped, not folded, so that every character is equally likely.
    text += ALPHABET[pool.readUInt8(used++) & 63] ?? "";
  }
  return text;
}

/** 28 base-36 characters, as Active Storage makes them. */
export function randomKey(): string {
  return randomText(28);
}

let lastTime = 0;
let sequence = 0;

/** 26 base-36 characters that sort by `time`, and within one process by the order they were made in. */
export function newId(time: number = Date.now()): string {
  sequence = time === lastTime ? sequence + 1 : 0;
  lastTime = time;
  return time.toString(36).padStart(9, "0") + sequence.toString(36).padStart(4, "0") + randomText(13);
}

/** Refuses a key of the application's own that some service would read as another one. */
export function checkKey(key: unknown): string {
  const refuse = (problem: string): never => {
    throw new StorageError("INVALID_KEY", `The key ${JSON.stringify(key)} ${problem}. Use one like "avatars/abc.png".`);
  };
  if (typeof key !== "string") return refuse("is not text");
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) refuse(`is longer than ${MAX_KEY_BYTES} bytes`);
  if (/[\p{Cc}\p{Cs}\\]/u.test(key)) refuse("has a control character or a backslash");
  if (key.split("/").some((part) => /^\.{0,2}$/.test(part))) refuse('has a part that is empty, "." or ".."');
  return key;
}
