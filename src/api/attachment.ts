import { removing } from "../attachments/changes.ts";
import type { Declaration } from "../attachments/declarations.ts";
import type { LoadedAttachment, RecordSet } from "../attachments/record-set.ts";
import type { Dependent } from "../contracts/declaration.ts";
import type { Attachment, StoredBlob } from "../contracts/objects.ts";
import type { AttachmentWithBlob } from "../contracts/rows.ts";
import type { Backing } from "./backing.ts";
import { BlobObject } from "./stored-blob.ts";

export class AttachmentObject extends BlobObject implements Attachment<string> {
  readonly #backing: Backing;
  readonly #loaded: LoadedAttachment;
  readonly #declaration: Declaration | undefined;
  readonly #records: RecordSet | undefined;
  #blob: StoredBlob | undefined;

  /** `records` is the result whose handle gave it out, and is refreshed by its writes. */
  constructor(backing: Backing, loaded: LoadedAttachment, declaration: Declaration | undefined, records?: RecordSet) {
    super(backing, loaded, declaration);
    this.#backing = backing;
    this.#loaded = loaded;
    this.#declaration = declaration;
    this.#records = records;
  }

  /** For an attachment that was found without its record. */
  static ofRow(backing: Backing, attachment: AttachmentWithBlob): AttachmentObject {
    const loaded = { attachment, blob: attachment.blob, variants: new Map() };
    return new AttachmentObject(backing, loaded, backing.declarations.ofRow(attachment));
  }

  override get id(): string {
    return this.#loaded.attachment.id;
  }
  override get createdAt(): Date {
    return this.#loaded.attachment.createdAt;
  }
  get blob(): StoredBlob {
    this.#blob ??= new BlobObject(this.#backing, this.#loaded);
    return this.#blob;
  }
  get name(): string {
    return this.#loaded.attachment.name;
  }
  get recordType(): string {
    return this.#loaded.attachment.recordType;
  }
  get recordId(): string {
    return this.#loaded.attachment.recordId;
  }
  get position(): number {
    return this.#loaded.attachment.position;
  }

  detach(): Promise<void> {
    return this.#remove("detach");
  }

  override purge(): Promise<void> {
    return this.#remove("purge");
  }

  override purgeLater(): Promise<void> {
    return this.#remove("purgeLater");
  }

  markImported(): Promise<void> {
    return this.#backing.repository.attachments.markImported(this.id);
  }

  #remove(how: Dependent): Promise<void> {
    const { attacher, linker } = this.#backing;
    const declaration = this.#declaration;
    if (!declaration) return linker.unlink([{ ...this.#loaded.attachment, blob: this.#loaded.blob }], how);
    const write = (): Promise<void> => attacher.apply(this.recordId, removing(declaration, how, this.id));
    return this.#records ? this.#records.writing(declaration, this.recordId, write) : write();
  }
}
