import { AttachmentObject } from "../api/attachment.ts";
import type { Backing } from "../api/backing.ts";
import { BlobObject } from "../api/stored-blob.ts";
import type { BlobCache } from "../blobs/cache.ts";
import { hasCode } from "../contracts/errors.ts";
import type { Attachment, StoredBlob } from "../contracts/objects.ts";
import type { BlobWithVariants } from "../contracts/rows.ts";
import type { Shelf } from "../representations/shelf.ts";
import type { Variation } from "../representations/variation.ts";
import type { ReadGrant } from "../urls/url-builder.ts";
import { type HttpRequest, type HttpResponse, notFound, plain } from "./exchange.ts";
import type { Sender } from "./sender.ts";

/** What `authorize` is asked about. */
export interface ReadContext {
  readonly request: Request;
  /** The framework's own request. */
  readonly native: unknown;
  /** For a variant or preview, the original. */
  readonly blob: StoredBlob;
  /** Loads the attachments that hold the blob. */
  attachments(): Promise<Attachment[]>;
}

/** Whether a request with a valid URL may read the blob. */
export type Authorize = (context: ReadContext) => boolean | Promise<boolean>;

interface Parts {
  backing: Backing;
  cache: BlobCache;
  shelf: Shelf;
  sender: Sender;
  authorize: Authorize | undefined;
}

/** The way from a verified grant to an answer, which all reading routes share. */
export class Reading {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get isGuarded(): boolean {
    return this.#parts.authorize !== undefined;
  }

  /** The blob, if it may be served at all. */
  async find(blobId: string): Promise<BlobWithVariants | undefined> {
    const { cache, shelf } = this.#parts;
    const found = (await cache.find(blobId)) ?? (await shelf.findUnrecorded?.(blobId));
    return found?.blob.state === "ready" ? found : undefined;
  }

  async isAllowed(request: HttpRequest, source: BlobWithVariants): Promise<boolean> {
    const { backing, authorize } = this.#parts;
    if (!authorize) return true;
    const original = await this.#originalOf(source);
    return authorize({
      get request(): Request {
        return request.web();
      },
      native: request.native,
      blob: new BlobObject(backing, original),
      attachments: async () =>
        (await backing.repository.attachments.ofBlob(original.blob.id)).map((row) =>
          AttachmentObject.ofRow(backing, row),
        ),
    });
  }

  async serve(
    request: HttpRequest,
    mode: string | undefined,
    grant: ReadGrant,
    variation?: Variation,
  ): Promise<HttpResponse> {
    const { backing, cache, sender } = this.#parts;
    if (mode !== "redirect" && mode !== "proxy") return notFound();
    const sharing = this.isGuarded ? "guarded" : "public";
    for (let again = false; ; again = true) {
      const source = cache.peek(grant.blobId) ?? (await this.find(grant.blobId));
      if (!source) return notFound();
      if (this.isGuarded && !again && !(await this.isAllowed(request, source))) return plain(403, "Forbidden");
      try {
        const blob = variation ? await backing.representations.image(source, variation) : source.blob;
        return await (mode === "redirect"
          ? sender.redirect(blob, grant, sharing)
          : sender.bytes(request, blob, grant, sharing));
      } catch (error) {
        // Another process may have regenerated, moved or purged what the cache remembers.
        if (again || !hasCode(error, "FILE_NOT_FOUND")) throw error;
        cache.evict(grant.blobId);
      }
    }
  }

  /** The URL of `processed()` names the variant's own blob. Unless a record holds that too, the original decides. */
  async #originalOf(source: BlobWithVariants): Promise<BlobWithVariants> {
    const { originalId, blob } = source;
    if (originalId === undefined || (await this.#parts.backing.repository.blobs.isAttached(blob.id))) return source;
    return (await this.find(originalId)) ?? source;
  }
}
