import { binaryType } from "./content-type-binary.ts";
import { claimsOf, isTextual, needsSignature, typeOfName, UNKNOWN_TYPE, wellFormed } from "./content-type-claims.ts";
import { decodeText, textType } from "./content-type-text.ts";

/** How much of a file's start `detectContentType` looks at. */
export const SNIFF_BYTES = 64 * 1024;

/** The commonest uploads, told without decoding text or loading the table of signatures. */
const COMMON: readonly [RegExp, string][] = [
  [/^ffd8ff(?!f7)/, "image/jpeg"],
  [/^89504e470d0a1a0a/, "image/png"],
  [/^52494646.{8}5745425056503(820|84c|858)/, "image/webp"],
];

/**
 * The type from the bytes, then the name, then the declaration. The name and the declaration can narrow
 * what the bytes show, but never give a type whose signature the bytes lack.
 */
export async function detectContentType(input: {
  head: Uint8Array;
  filename: string;
  declared?: string | undefined;
}): Promise<string> {
  const head = Buffer.from(input.head.buffer, input.head.byteOffset, Math.min(input.head.length, SNIFF_BYTES));
  const claims = claimsOf(input.filename, input.declared);

  const start = head.toString("hex", 0, 16);
  const common = COMMON.find(([signature]) => signature.test(start))?.[1];
  if (common === "image/png" && claims.includes("image/apng") && head.includes("acTL")) return "image/apng";
  if (common) return common;

  const text = decodeText(head, claims.some(isTextual));
  if (text) return textType(text, claims, await unsigned(claims));
  const binary = head.length > 0 && (await binaryType({ head, claims, whole: head.length < SNIFF_BYTES }));
  return binary || ((await unsigned(claims))[0] ?? UNKNOWN_TYPE);
}

/** The type of a file whose bytes are not looked at: what was declared, else what the name says. */
export function announcedContentType(filename: string, declared?: string): string {
  return wellFormed(declared) ?? typeOfName(filename) ?? UNKNOWN_TYPE;
}

/** The claims that can be believed without proof. */
async function unsigned(claims: readonly string[]): Promise<string[]> {
  const signed = await Promise.all(claims.map(needsSignature));
  return claims.filter((_, index) => !signed[index]);
}
