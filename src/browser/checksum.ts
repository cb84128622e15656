import { md5 } from "@noble/hashes/legacy.js";
import { createMD5 } from "hash-wasm";
import { UploadError } from "./errors.ts";
import { say } from "./texts.ts";
import { turns } from "./turns.ts";

const CHUNK_SIZE = 2 * 1024 ** 2;

interface Hasher {
  update(bytes: Uint8Array): unknown;
  digest(encoding: "binary"): Uint8Array;
}

const inTurn = turns(2);
let wasmIsBlocked = false;

/** A Content Security Policy may forbid WebAssembly. Plain JavaScript is slower, and always allowed. */
async function createHasher(): Promise<Hasher> {
  try {
    if (!wasmIsBlocked) return await createMD5();
  } catch {
    wasmIsBlocked = true;
  }
  return md5.create();
}

export async function read(blob: Blob): Promise<Uint8Array> {
  try {
    return new Uint8Array(await blob.arrayBuffer());
  } catch (cause) {
    throw new UploadError("UNREADABLE", say("unreadable"), { cause });
  }
}

/** Base64 MD5. The page runs between chunks. */
export function checksumOf(file: Blob, signal: AbortSignal): Promise<string> {
  return inTurn(signal, async () => {
    const hasher = await createHasher();
    // A folder may claim to be empty, and fails only when it is read whole.
    if (file.size === 0) await read(file);
    for (let start = 0; start < file.size; start += CHUNK_SIZE) {
      signal.throwIfAborted();
      hasher.update(await read(file.slice(start, start + CHUNK_SIZE)));
    }
    return btoa(String.fromCharCode(...hasher.digest("binary")));
  });
}
