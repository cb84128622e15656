import type { Readable } from "node:stream";
import { inspect } from "node:util";
import { BLOB_ROW } from "../attachments/changes.ts";
import { type Declaration, namedVariant } from "../attachments/declarations.ts";
import { StorageError } from "../contracts/errors.ts";
import type { Metadata } from "../contracts/media.ts";
import type { BlobJson, Representation, StoredBlob, UrlOptions } from "../contracts/objects.ts";
import { BlobOwes, type BlobRow, type BlobWithVariants } from "../contracts/rows.ts";
import type { ByteRange } from "../contracts/service.ts";
import type { Transformations } from "../contracts/transformations.ts";
import { notRepresentable, type RepresentationKind } from "../representations/renderer.ts";
import type { Variation } from "../representations/variation.ts";
import { nowSeconds } from "../urls/tokens.ts";
import type { Backing } from "./backing.ts";
import { RepresentationObject, SERVED, type Served } from "./representation.ts";

/** The property under which a blob tells the test matchers where it lies on this machine. */
export const LOCAL_PATH: unique symbol = Symbol.for("prisma-attached.localPath");

/** A `StoredBlob`. Its fields are getters, so that copying or logging it shows neither key nor signed id. */
export class BlobObject implements StoredBlob<string> {
  readonly #backing: Backing;
  readonly #source: BlobWithVariants;
  readonly #declaration: Declaration | undefined;
  #signed: { id: string; renewAt: number } | undefined;

  constructor(backing: Backing, source: BlobWithVariants, declaration?: Declaration) {
    this.#backing = backing;
    this.#source = source;
    this.#declaration = declaration;
  }

  /** For a blob whose variants have not been loaded. */
  static of(backing: Backing, blob: BlobRow): BlobObject {
    return new BlobObject(backing, { blob, variants: new Map() });
  }

  get [BLOB_ROW](): BlobRow {
    return this.#source.blob;
  }
  get [LOCAL_PATH](): string | undefined {
    return this.#backing.reader.localPath(this.#source.blob);
  }
  get [SERVED](): Served {
    return { source: this.#source, disposition: this.#declaration?.disposition };
  }
  get id(): string {
    return this.#source.blob.id;
  }
  get key(): string {
    return this.#source.blob.key;
  }
  get filename(): string {
    return this.#source.blob.filename;
  }
  get contentType(): string {
    return this.#source.blob.contentType;
  }
  get byteSize(): number {
    return this.#source.blob.byteSize;
  }
  get checksum(): string | null {
    return this.#source.blob.checksum;
  }
  get metadata(): Metadata {
    return this.#source.blob.metadata;
  }
  get serviceName(): string {
    return this.#source.blob.serviceName;
  }
  get createdAt(): Date {
    return this.#source.blob.createdAt;
  }
  get isAnalyzed(): boolean {
    return !(this.#source.blob.owed & BlobOwes.analysis);
  }
  get isRepresentable(): boolean {
    return this.#backing.renderer.kindOf(this.#source.blob) !== undefined;
  }

  /** The same text on every read, until half of its life is over. */
  get signedId(): string {
    const { signedIds } = this.#backing;
    if (!this.#signed || this.#signed.renewAt <= nowSeconds()) {
      this.#signed = { id: signedIds.sign(this.#source.blob.id), renewAt: nowSeconds() + signedIds.lifetime / 2 };
    }
    return this.#signed.id;
  }

  url(options?: UrlOptions): string {
    return this.#backing.urls.blob(this.#source.blob.id, this.filename, this.#withDefaults(options));
  }

  variant(transformations: Transformations | string): Representation {
    return this.#represent(this.#variation(transformations), "variant");
  }

  preview(transformations?: Transformations | string): Representation {
    return this.#represent(this.#variation(transformations), "preview");
  }

  representation(transformations?: Transformations | string): Representation {
    return this.#represent(this.#variation(transformations));
  }

  srcset(widths: readonly number[], transformations?: Transformations | string): string {
    const variation = this.#variation(transformations);
    const { variations } = this.#backing;
    return widths.map((width) => `${this.#represent(variations.atWidth(variation, width)).url()} ${width}w`).join(", ");
  }

  async serviceUrl(options?: UrlOptions): Promise<string> {
    const { urls, serviceUrls } = this.#backing;
    const settled = { ...this.#withDefaults(options), expiresIn: options?.expiresIn ?? null };
    return serviceUrls.fresh(this.#source.blob, urls.grant(this.#source.blob.id, settled), settled.host);
  }

  download(): Promise<Buffer> {
    return this.#backing.reader.download(this.#source.blob);
  }

  stream(range?: ByteRange): Promise<Readable> {
    return this.#backing.reader.stream(this.#source.blob, range);
  }

  open<T>(use: (path: string) => T | Promise<T>): Promise<T> {
    return this.#backing.reader.withCopy(this.#source.blob, use);
  }

  async analyze(): Promise<Metadata> {
    this.#source.blob = await this.#backing.analysis.analyze(this.#source.blob);
    return this.metadata;
  }

  purge(): Promise<void> {
    return this.#backing.purger.purgeBlob(this.#source.blob, "purge");
  }

  purgeLater(): Promise<void> {
    return this.#backing.purger.purgeBlob(this.#source.blob, "purgeLater");
  }

  toJSON(): BlobJson {
    const { id, filename, contentType, byteSize, checksum, metadata, createdAt } = this;
    return { id, filename, contentType, byteSize, checksum, metadata, createdAt: createdAt.toISOString() };
  }

  [inspect.custom](): BlobJson {
    return this.toJSON();
  }

  /** Field by field: a spread with more fields after it costs V8 as much as the signature does. */
  #withDefaults(options: UrlOptions | undefined): { [Name in keyof Required<UrlOptions>]: UrlOptions[Name] } {
    return {
      mode: options?.mode,
      filename: options?.filename,
      expiresIn: options?.expiresIn,
      disposition: options?.disposition ?? this.#declaration?.disposition,
      host: options?.host ?? this.#backing.hostOf(this),
    };
  }

  #variation(transformations: Transformations | string = {}): Variation {
    if (typeof transformations === "string") return namedVariant(this.#declaration, transformations).variation;
    return this.#backing.variations.of(transformations);
  }

  #represent(variation: Variation, wanted?: RepresentationKind): Representation {
    const kind = this.#backing.renderer.kindOf(this.#source.blob);
    if (!kind) throw notRepresentable(this.#source.blob);
    if (wanted && wanted !== kind) {
      throw new StorageError(
        "NOT_REPRESENTABLE",
        `"${this.filename}" (${this.contentType}) has no ${wanted}. Use ${kind}(), or representation() for either.`,
      );
    }
    return new RepresentationObject(
      this.#backing,
      { source: this.#source, variation, disposition: this.#declaration?.disposition },
      { withDefaults: (options) => this.#withDefaults(options), wrap: (image) => BlobObject.of(this.#backing, image) },
    );
  }
}
