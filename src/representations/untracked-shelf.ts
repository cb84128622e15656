import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { BlobCache } from "../blobs/cache.ts";
import { announcedContentType } from "../blobs/content-type.ts";
import { defaultFilename, extensionOf, withExtension } from "../blobs/filename.ts";
import { servingHeaders } from "../blobs/headers.ts";
import type { Services } from "../blobs/services.ts";
import { blobGone } from "../contracts/errors.ts";
import type { BlobRepository } from "../contracts/repository.ts";
import type { BlobRow, BlobWithVariants } from "../contracts/rows.ts";
import type { FileInfo, Service } from "../contracts/service.ts";
import type { Rendering } from "./renderer.ts";
import type { Shelf, Wanted } from "./shelf.ts";

const PREFIX = "variants/";
const MIRROR_PATIENCE_MS = 2000;

interface Parts {
  services: Services;
  blobs: BlobRepository;
  cache: BlobCache;
  inlineTypes: readonly string[];
}

/** For `trackVariants: false`: keeps each image at `variants/<blob id>/<digest>.<extension>`, which is its id too. */
export class UntrackedShelf implements Shelf {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async find({ original, digest }: Wanted): Promise<BlobRow | null> {
    const { services } = this.#parts;
    const service = services.get(original.serviceName);
    const findOn = async (holder: Service): Promise<BlobRow | null> => {
      for await (const file of holder.list(`${PREFIX}${original.id}/${digest}.`)) return imageRow(original, file);
      return null;
    };
    // A mirror's own listing needs all its services to be up.
    const primary = services.primary(original.serviceName);
    return primary === service ? findOn(service) : findOn(primary).catch(() => findOn(service));
  }

  async keep({ original, digest }: Wanted, image: Rendering & { filename: string }): Promise<BlobRow> {
    const { services, blobs, cache, inlineTypes } = this.#parts;
    const service = services.get(original.serviceName);
    const key = `${PREFIX}${original.id}/${digest}.${extensionOf(defaultFilename(image.contentType))}`;
    const known = { byteSize: image.bytes.length, checksum: createHash("md5").update(image.bytes).digest("base64") };
    const options = { ...servingHeaders(image, undefined, inlineTypes), ...known };
    await service.put(key, image.bytes, options);
    // No row can owe this copy. A mirror that misses it loses nothing that cannot be made again.
    const copying = service.replicate?.(key, options).catch(() => {});
    if (copying) await Promise.race([copying, sleep(MIRROR_PATIENCE_MS, undefined, { ref: false })]);
    // A purge that ran meanwhile has listed the folder already.
    if (!(await blobs.find(original.id))) {
      await service.delete(key);
      throw blobGone(`"${original.filename}"`);
    }
    cache.evict(original.id);
    const row = imageRow(original, { key, byteSize: known.byteSize, modifiedAt: new Date() });
    return { ...row, ...known, filename: image.filename, metadata: image.metadata };
  }

  async findUnrecorded(id: string): Promise<BlobWithVariants | null> {
    if (!id.startsWith(PREFIX)) return null;
    const found = await this.#parts.cache.find(id.slice(PREFIX.length, id.lastIndexOf("/")));
    const file = found && (await this.#parts.services.get(found.blob.serviceName).stat(id));
    return found && file && { blob: imageRow(found.blob, file), variants: new Map(), originalId: found.blob.id };
  }

  async clear(original: BlobRow): Promise<void> {
    const service = this.#parts.services.get(original.serviceName);
    for await (const file of service.list(`${PREFIX}${original.id}/`)) await service.delete(file.key);
  }
}

function imageRow(original: BlobRow, { key, byteSize, modifiedAt }: FileInfo): BlobRow {
  const contentType = announcedContentType(key);
  const sameType = contentType === original.contentType;
  const filename = sameType ? original.filename : withExtension(original.filename, extensionOf(key));
  const unknown = { checksum: null, metadata: {}, owed: 0, processedBy: null, upload: null, legacyId: null };
  return { ...original, ...unknown, id: key, key, filename, contentType, byteSize, createdAt: modifiedAt };
}
