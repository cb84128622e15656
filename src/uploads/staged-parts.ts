import { randomBytes } from "node:crypto";
import type { Service, UploadedPart } from "../contracts/service.ts";
import { stagedFiles, stagingKey } from "./staging.ts";

/** A part on a service that has no uploads in parts. Its key holds its ETag, so its file never changes. */
export interface StagedPart extends UploadedPart {
  key: string;
}

export function newPart(blobId: string, number: number): Omit<StagedPart, "byteSize"> {
  // The time comes first, so that the last of a part's attempts sorts last.
  const tag = Date.now().toString(16).padStart(12, "0") + randomBytes(10).toString("hex");
  return { number, etag: `"${tag}"`, key: stagingKey(blobId, `part-${number}-${tag}`) };
}

/** In order. A part that was sent twice at once is there twice. */
export async function stagedParts(service: Service, blobId: string): Promise<StagedPart[]> {
  const parts = (await stagedFiles(service, blobId)).flatMap(({ key, byteSize }) => {
    const [, number, tag] = /\/part-(\d+)-(\w+)$/.exec(key) ?? [];
    return tag ? [{ key, byteSize, number: Number(number), etag: `"${tag}"` }] : [];
  });
  return parts.sort((a, b) => a.number - b.number || (a.etag < b.etag ? -1 : 1));
}

export function totalSize(parts: readonly UploadedPart[]): number {
  return parts.reduce((sum, part) => sum + part.byteSize, 0);
}
