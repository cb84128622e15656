import { createHmac, hash } from "node:crypto";

const BLOCK = 64;
const DIGEST = 32;
const ROOM = 3072;

export type Signer = (text: string) => string;

/**
 * HMAC-SHA256 (RFC 2104) in base64url, for a key of at most 64 bytes. Every URL and every request needs one, and two
 * one-shot hashes over ready pads cost half of what a `createHmac` object does.
 */
export function createSigner(key: Uint8Array): Signer {
  const inner = padded(key, 0x36, ROOM);
  const outer = padded(key, 0x5c, DIGEST);
  return (text) => {
    // A UTF-16 unit takes at most three bytes.
    if (text.length * 3 > ROOM) return createHmac("sha256", key).update(text).digest("base64url");
    const length = BLOCK + inner.write(text, BLOCK);
    outer.write(hash("sha256", inner.subarray(0, length), "binary"), BLOCK, "binary");
    return hash("sha256", outer, "base64url");
  };
}

function padded(key: Uint8Array, pad: number, room: number): Buffer {
  const block = Buffer.alloc(BLOCK + room, pad);
  block.set(key.map((byte) => byte ^ pad));
  return block;
}
