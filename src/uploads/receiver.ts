import { createHash } from "node:crypto";
import { servingHeaders } from "../blobs/headers.ts";
import type { BlobReader } from "../blobs/reader.ts";
import type { Services } from "../blobs/services.ts";
import type { BlobRepository } from "../contracts/repository.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { PutOptions } from "../contracts/service.ts";
import { putAll } from "./arrival.ts";
import { checksumOf } from "./checksums.ts";
import type { Completion } from "./completion.ts";
import type { PolicyOf } from "./policy.ts";
import { alreadyFinished, notAsAnnounced, unknownUpload } from "./refusal.ts";
import { newPart, type StagedPart, stagedParts, totalSize } from "./staged-parts.ts";
import type { Upload } from "./ticket.ts";

/** A request's bytes. `length` is what its headers say. */
export interface Incoming {
  chunks: AsyncIterable<Uint8Array>;
  length?: number | undefined;
}

interface Parts {
  services: Services;
  reader: BlobReader;
  blobs: BlobRepository;
  completion: Completion;
  policyOf: PolicyOf;
  inlineTypes: readonly string[];
}

/** Takes bytes in the place of a service that signs no URLs, and stages them. */
export class Receiver {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A whole file. Gives its checksum. A finished upload takes its own bytes again, for a client that retries. */
  async file(upload: Upload, incoming: Incoming): Promise<string> {
    const { completion, reader, policyOf } = this.#parts;
    const { blob, ticket } = upload;
    const policy = policyOf(ticket.target);
    let checksum = "";
    const chunks = checked(incoming, this.#sizeGuard(upload, 0), (byteSize, found) => {
      checksum = found;
      if (byteSize !== (ticket.byteSize ?? byteSize)) throw notAsAnnounced(blob.filename, "size");
      if (ticket.pinned && found !== blob.checksum) throw notAsAnnounced(blob.filename, "checksum");
      if (byteSize < policy.minSize) policy.check({ ...blob, byteSize });
    });
    if (blob.state === "ready") for await (const _ of chunks);
    const latest = blob.state === "ready" ? blob : await this.#stage(upload, ticket.key, chunks, ticket.byteSize);
    if (latest.state === "ready" && checksum !== (await checksumOf(reader, latest)))
      throw alreadyFinished(blob.filename);
    if (ticket.target?.recordId !== undefined && !ticket.completes) await completion.complete(latest);
    return checksum;
  }

  /** One part, in the place of any earlier one of its number. Gives its ETag. */
  async part(upload: Upload, number: number, incoming: Incoming): Promise<string> {
    const { blob } = upload;
    if (blob.state !== "pending") throw alreadyFinished(blob.filename);
    const service = this.#parts.services.primary(blob.serviceName);
    const othersOf = (parts: StagedPart[]): number => totalSize(parts.filter((part) => part.number !== number));
    const earlier = await stagedParts(service, blob.id);
    const { key, etag } = newPart(blob.id, number);
    const chunks = checked(incoming, this.#sizeGuard(upload, othersOf(earlier)), () => {});
    if ((await this.#stage(upload, key, chunks, incoming.length)).state !== "pending")
      throw alreadyFinished(blob.filename);
    try {
      // Parts that came at the same time did not see each other.
      const parts = new Map((await stagedParts(service, blob.id)).map((part) => [part.number, part]));
      this.#sizeGuard(upload, 0)(totalSize([...parts.values()]));
    } catch (error) {
      await service.delete(key);
      throw error;
    }
    for (const part of earlier) if (part.number === number) await service.delete(part.key);
    return etag;
  }

  /** Throws once a length, with the `others` that are there, passes what was announced or what is allowed. */
  #sizeGuard({ blob, ticket }: Upload, others: number): (length: number) => void {
    const policy = this.#parts.policyOf(ticket.target);
    return (length) => {
      if (others + length > (ticket.byteSize ?? Number.POSITIVE_INFINITY)) throw notAsAnnounced(blob.filename, "size");
      if (others + length > policy.maxSize) throw policy.tooLarge(blob.filename, others + length);
    };
  }

  /** Gives the row as it is afterwards. Nothing stays where the upload ended while the bytes came in. */
  async #stage(
    { blob, ticket }: Upload,
    key: string,
    chunks: AsyncIterable<Uint8Array>,
    byteSize: number | undefined,
  ): Promise<BlobRow> {
    const { services, blobs, inlineTypes } = this.#parts;
    const service = services.primary(blob.serviceName);
    const options: PutOptions = { ...servingHeaders(blob, "attachment", inlineTypes), byteSize, sdk: ticket.sdk };
    await putAll(service, key, chunks, options);
    const latest = await blobs.find(blob.id);
    if (latest?.state !== "pending") await service.delete(key);
    if (!latest) throw unknownUpload();
    return latest;
  }
}

/** The last chunk is held back until `atEnd` has passed, so that no service ever sees a whole wrong file. */
function checked(
  { chunks, length }: Incoming,
  guard: (length: number) => void,
  atEnd: (byteSize: number, checksum: string) => void,
): AsyncIterable<Uint8Array> {
  guard(length ?? 0);
  return (async function* () {
    const hash = createHash("md5");
    let byteSize = 0;
    let held: Uint8Array | undefined;
    for await (const chunk of chunks) {
      byteSize += chunk.length;
      guard(byteSize);
      hash.update(chunk);
      if (held) yield held;
      held = chunk;
    }
    atEnd(byteSize, hash.digest("base64"));
    if (held) yield held;
  })();
}
