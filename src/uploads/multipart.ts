import type { Purger } from "../blobs/purger.ts";
import type { Services } from "../blobs/services.ts";
import { hasCode } from "../contracts/errors.ts";
import type { BlobRepository } from "../contracts/repository.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { Multipart, SdkOptions, Service, UploadedPart } from "../contracts/service.ts";
import { joinedArrival } from "./arrival.ts";
import type { Completion } from "./completion.ts";
import type { UploadLinks } from "./links.ts";
import type { PolicyOf } from "./policy.ts";
import { alreadyFinished, Refusal, unknownUpload } from "./refusal.ts";
import { stagedParts, totalSize } from "./staged-parts.ts";
import type { Upload } from "./ticket.ts";

export const MAX_PARTS = 10_000;
/** Of every part but the last, on S3. */
const MIN_PART_SIZE = 5 * 1024 * 1024;

/** A part as a client names it. */
export type NamedPart = Pick<UploadedPart, "number" | "etag">;

interface Parts {
  services: Services;
  blobs: BlobRepository;
  purger: Purger;
  links: UploadLinks;
  completion: Completion;
  policyOf: PolicyOf;
}

/** Uploads in parts that have been started: the service's own, or staged files in their place. */
export class MultipartUploads {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async signPart(upload: Upload, number: number, sdk: SdkOptions | undefined): Promise<string> {
    const { links, policyOf } = this.#parts;
    const { blob, ticket } = upload;
    if (blob.state !== "pending") throw alreadyFinished(blob.filename);
    const native = this.#native(upload);
    // A signature cannot bound a part of unknown length, but the parts before it are a size already.
    const before = (number - 1) * (native ? MIN_PART_SIZE : 1);
    if (number > 1 && before >= (ticket.byteSize ?? Number.POSITIVE_INFINITY)) {
      throw new Refusal("malformed", `"${blob.filename}" is too small to have a part ${number}.`);
    }
    const policy = policyOf(ticket.target);
    if (number > 1 && before >= policy.maxSize) throw policy.tooLarge(blob.filename, before + 1);
    if (!native) return links.bytes("part", blob.id, number);
    return native.signPart(ticket.key, String(ticket.uploadId), number, { expiresIn: links.lifetime, sdk });
  }

  async list(upload: Upload): Promise<UploadedPart[]> {
    if (upload.blob.state !== "pending") throw unknownUpload();
    const parts =
      (await this.#native(upload)?.listParts(upload.ticket.key, String(upload.ticket.uploadId))) ??
      (await stagedParts(this.#service(upload), upload.blob.id));
    return [...new Map(parts.map((part) => [part.number, part])).values()];
  }

  /** Asked again, it gives the same blob. */
  async complete(upload: Upload, named: readonly NamedPart[]): Promise<BlobRow> {
    const { completion, blobs } = this.#parts;
    const { blob } = upload;
    if (blob.state === "ready") return completion.complete(blob);
    const native = this.#native(upload);
    if (native) {
      await this.#join(native, upload, named);
      return completion.complete(blob);
    }
    const service = this.#service(upload);
    const parts = choose(upload, await stagedParts(service, blob.id), named);
    if (parts) return completion.complete(blob, joinedArrival(service, parts));
    // A request just like this one may have finished, and removed the parts.
    const latest = await blobs.find(blob.id);
    if (latest?.state === "ready") return completion.complete(latest);
    throw wrongParts(blob);
  }

  /** A finished upload stays. */
  async abort({ blob }: Upload): Promise<void> {
    const { purger, blobs } = this.#parts;
    if (await purger.purge(blob.id, { pending: true })) return;
    if (await blobs.find(blob.id)) throw alreadyFinished(blob.filename);
  }

  /** An upload that the service no longer knows may have been joined by an earlier request: the verifier looks. */
  async #join(native: Multipart, upload: Upload, named: readonly NamedPart[]): Promise<void> {
    const { blob, ticket } = upload;
    try {
      const parts = choose(upload, await native.listParts(ticket.key, String(ticket.uploadId)), named);
      if (!parts) throw wrongParts(blob);
      const policy = this.#parts.policyOf(ticket.target);
      if (totalSize(parts) > policy.maxSize) {
        await this.abort(upload);
        throw policy.tooLarge(blob.filename, totalSize(parts));
      }
      await native.complete(ticket.key, String(ticket.uploadId), parts);
    } catch (cause) {
      if (hasCode(cause, "FILE_NOT_FOUND") || (await this.#service(upload).stat(ticket.key))) return;
      if (cause instanceof Refusal || !hasCode(cause, "UPLOAD_REJECTED")) throw cause;
      throw new Refusal("malformed", "The parts could not be joined. Each but the last needs 5 MB or more.", { cause });
    }
  }

  #service({ blob }: Upload): Service {
    return this.#parts.services.primary(blob.serviceName);
  }

  #native(upload: Upload): Multipart | undefined {
    if (upload.ticket.via !== "multipart") return undefined;
    const { multipart } = this.#service(upload);
    if (multipart) return multipart;
    throw unknownUpload();
  }
}

/** The named parts in order, if all have arrived and nothing of the file is left out or given twice. */
function choose<Part extends UploadedPart>(
  { ticket }: Upload,
  arrived: readonly Part[],
  named: readonly NamedPart[],
): Part[] | undefined {
  const nameOf = ({ number, etag }: NamedPart): string => `${number}:${etag.replace(/^W\/|"/g, "")}`;
  const byName = new Map(arrived.map((part) => [nameOf(part), part]));
  const parts = named.flatMap((part) => byName.get(nameOf(part)) ?? []).sort((a, b) => a.number - b.number);
  const whole = parts.every((part, index) => part.number === index + 1) && totalSize(parts) >= (ticket.byteSize ?? 0);
  return whole && parts.length === named.length ? parts : undefined;
}

function wrongParts({ filename }: BlobRow): Refusal {
  return new Refusal("malformed", `Parts of "${filename}" are missing, or are not the ones that were sent.`);
}
