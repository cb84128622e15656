import type { Admission } from "../attachments/admission.ts";
import type { Declaration } from "../attachments/declarations.ts";
import { UNKNOWN_TYPE } from "../blobs/content-type-claims.ts";
import { servingHeaders } from "../blobs/headers.ts";
import { checkKey, randomKey } from "../blobs/keys.ts";
import type { Services } from "../blobs/services.ts";
import type { BlobStore } from "../blobs/store.ts";
import { ValidationError } from "../contracts/errors.ts";
import type { Repository } from "../contracts/repository.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { SdkOptions, Service, SignedPost, SignedPut } from "../contracts/service.ts";
import type { SignedIds } from "../urls/signed-ids.ts";
import type { Announcement } from "./announcement.ts";
import type { UploadLinks } from "./links.ts";
import type { Policy, PolicyOf } from "./policy.ts";
import { Refusal } from "./refusal.ts";
import { stagingKey } from "./staging.ts";
import { type Target, type Ticket, writeTicket } from "./ticket.ts";

/** An upload that `authorize` has allowed. */
export interface Start {
  file: Announcement;
  target: Target | undefined;
  sdk: SdkOptions | undefined;
}

export interface Started {
  blob: BlobRow;
  signedId: string;
}

interface Draft extends Started {
  service: Service;
  policy: Policy;
  ticket: Ticket;
  /** Whatever a public bucket shows of unverified bytes, it shows as a download. */
  options: { contentType: string; contentDisposition: string; expiresIn: number; sdk: SdkOptions | undefined };
}

interface Parts extends Pick<Repository, "blobs" | "attachments" | "records"> {
  services: Services;
  store: BlobStore;
  admission: Admission;
  signedIds: SignedIds;
  links: UploadLinks;
  policyOf: PolicyOf;
  inlineTypes: readonly string[];
}

/** The type of a `PUT` to the `files` route. An application's body parser would use up one that it knows. */
export function transferType(contentType: string): string {
  return /[/+]json$|urlencoded$|^multipart\//.test(contentType) ? UNKNOWN_TYPE : contentType;
}

/**
 * Makes the pending blob of a direct upload, and the URL that takes its bytes. That is the `files` route where the
 * service signs none, and where a record waits for a client that never reports the end.
 */
export class Starter {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async put(start: Start, completes: boolean): Promise<Started & SignedPut> {
    const draft = await this.#draft(start);
    const { service, blob, ticket, options } = draft;
    const direct = completes || start.target?.recordId === undefined;
    const exact = { byteSize: blob.byteSize, checksum: String(blob.checksum) };
    const signed = direct ? await service.signPut?.(ticket.key, { ...options, ...exact }) : undefined;
    const started = await this.#insert(draft, { completes, pinned: !signed || service.pinsChecksum });
    if (signed) return { ...started, ...signed };
    const headers = { "Content-Type": transferType(blob.contentType) };
    return { ...started, url: this.#parts.links.bytes("put", blob.id), headers };
  }

  /** The form's `key` field ends in the signed id, since that field is all that Uppy keeps of the answer. */
  async form(start: Start): Promise<Started & SignedPost> {
    const draft = await this.#draft(start);
    const { service, blob, signedId, policy, options } = draft;
    if (!service.signPost || start.target?.recordId !== undefined) {
      const fields = { key: signedId, "Content-Type": blob.contentType };
      return { ...(await this.#insert(draft, {})), url: this.#parts.links.bytes("form", blob.id), fields };
    }
    const key = stagingKey(blob.id, signedId);
    const { byteSize } = start.file;
    const range = { minSize: byteSize ?? policy.minSize, maxSize: byteSize ?? policy.maxSize };
    const signed = await service.signPost(key, { ...options, ...range });
    return { ...(await this.#insert(draft, { key })), ...signed };
  }

  /** A service's own upload in parts ends once, and only through this library, so it goes to the final key. */
  async multipart(start: Start): Promise<Started> {
    const draft = await this.#draft(start);
    const { service, blob, policy } = draft;
    const { multipart } = service;
    if (!multipart) return this.#insert(draft, { via: "parts" });
    const headers = servingHeaders(blob, policy.declaration?.disposition, this.#parts.inlineTypes);
    const uploadId = await multipart.create(blob.key, { ...headers, sdk: start.sdk });
    try {
      return await this.#insert(draft, { via: "multipart", key: blob.key, uploadId, claimed: true });
    } catch (error) {
      await multipart.abort(blob.key, uploadId).catch(() => {});
      throw error;
    }
  }

  async #draft({ file, target, sdk }: Start): Promise<Draft> {
    const { services, store, admission, signedIds, links, policyOf, inlineTypes } = this.#parts;
    const policy = policyOf(target);
    policy.check(file);
    if (policy.declaration && target?.recordId !== undefined)
      await this.#expectRoom(policy.declaration, target.recordId, file);

    const placement = policy.declaration && admission.placement(policy.declaration, file.filename);
    const serviceName = placement?.serviceName ?? services.defaultName;
    const service = services.primary(serviceName);
    const key = placement?.key === undefined ? randomKey() : await store.claim(checkKey(placement.key), service);
    const announced = { ...file, byteSize: file.byteSize ?? 0, checksum: file.checksum ?? null, metadata: {} };
    const blob: BlobRow = { ...store.newRow({ ...announced, key, serviceName }), state: "pending", owed: 0 };
    return {
      ...{ blob, service, policy, signedId: signedIds.sign(blob.id) },
      ticket: { version: 1, via: "file", key: stagingKey(blob.id, "file"), target, byteSize: file.byteSize, sdk },
      options: { ...servingHeaders(file, "attachment", inlineTypes), expiresIn: links.lifetime, sdk },
    };
  }

  /** The record must exist and be able to take the file. Attaching judges that again, under a lock. */
  async #expectRoom(declaration: Declaration, recordId: string, { byteSize = 0 }: Announcement): Promise<void> {
    const { records, attachments } = this.#parts;
    const { model, recordType, name, many, rules } = declaration;
    if (!(await records.existing(model, [recordId])).has(recordId)) {
      throw new Refusal("unknown", "The record that this file is for does not exist.");
    }
    const held = many && rules.needsSet ? await attachments.ofRecords(recordType, [recordId], name) : [];
    const issues = rules.ofPartOfSet([...held.map(({ blob }) => blob.byteSize), byteSize]);
    if (issues.length > 0) throw new ValidationError(issues, model);
  }

  async #insert({ blob, ticket, signedId }: Draft, changes: Partial<Ticket>): Promise<Started> {
    const row = { ...blob, upload: writeTicket({ ...ticket, ...changes }) };
    await this.#parts.blobs.insert([row]);
    return { blob: row, signedId };
  }
}
