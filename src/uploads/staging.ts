import type { Services } from "../blobs/services.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { FileInfo, Service } from "../contracts/service.ts";
import { uploadOf } from "./ticket.ts";

/** Bytes that a client can still replace lie at `_staging/<blob id>/…`, where nothing is served from. */
export const STAGING = "_staging/";

export function stagingKey(blobId: string, name: string): string {
  return `${STAGING}${blobId}/${name}`;
}

export async function stagedFiles(service: Service, blobId: string): Promise<FileInfo[]> {
  const files: FileInfo[] = [];
  for await (const file of service.list(stagingKey(blobId, ""))) files.push(file);
  return files;
}

/** Deletes what a direct upload has on its service, but for the blob's own file. */
export async function clearStaging(services: Services, blob: BlobRow): Promise<void> {
  const ticket = uploadOf(blob)?.ticket;
  if (!ticket) return;
  const service = services.primary(blob.serviceName);
  if (ticket.uploadId) await service.multipart?.abort(ticket.key, ticket.uploadId);
  if (ticket.via === "parts") for (const { key } of await stagedFiles(service, blob.id)) await service.delete(key);
  else if (ticket.key !== blob.key) await service.delete(ticket.key);
}
