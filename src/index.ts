import type { StorageConfig } from "./config/config.ts";
import { settingsOf } from "./config/settings.ts";
import { createCore } from "./core.ts";
import { databaseOf } from "./database/database.ts";
import { extend } from "./database/extension.ts";
import type { AttachedExtension, ModelDeclarations } from "./database/types.ts";
import { createStorage, type Storage } from "./storage.ts";

export type { Serialized, SerializedAttachment } from "./api/serialize.ts";
export { type AttachmentDeclaration, hasManyAttached, hasOneAttached } from "./attachments/declare.ts";
export type { Messages } from "./attachments/messages.ts";
export { fromUpload, type UploadedFile } from "./blobs/from-upload.ts";
export { fromUrl } from "./blobs/from-url.ts";
export { fromBytes, fromPath, fromStream } from "./blobs/sources.ts";
export { defineStorage, type StorageConfig } from "./config/config.ts";
export type { AttachmentOptions, ValidationRules } from "./contracts/declaration.ts";
export { StorageError, type StorageErrorCode, ValidationError, type ValidationIssue } from "./contracts/errors.ts";
export type { StorageEvents } from "./contracts/events.ts";
export type { PendingFilter } from "./contracts/ingestion.ts";
export type { Logger } from "./contracts/logger.ts";
export type { Analyzer, MediaFile, Metadata, Previewer } from "./contracts/media.ts";
export type {
  Attachable,
  Attachment,
  ManyAttached,
  OneAttached,
  Representation,
  StoredBlob,
  UrlOptions,
} from "./contracts/objects.ts";
export type { Queue, Worker } from "./contracts/queue.ts";
export type { Service } from "./contracts/service.ts";
export type { Source, SourceOptions } from "./contracts/source.ts";
export type { Transformations } from "./contracts/transformations.ts";
export type { AttachedExtension, BlobWhere, ManyInput, OneInput } from "./database/types.ts";
export type { Storage } from "./storage.ts";
export type { DirectUploadConfig, UploadContext } from "./uploads/settings.ts";
export type { WorkerOptions } from "./worker/work-options.ts";

/**
 * The extension for `prisma.$extends`. `models` has, under each model's name, a decorated class or an object of
 * declarations. A mistake in either argument throws when the client is extended.
 */
export function attached<Models extends ModelDeclarations>(
  config: StorageConfig,
  models: Models,
): AttachedExtension<Models, Storage> {
  return (client: unknown) => {
    const settings = settingsOf(config);
    const database = databaseOf(client, settings);
    const core = createCore(settings, database, models ?? {});
    const storage = createStorage(core);
    return extend(client, { database, backing: core, models: models ?? {}, storage, logger: settings.logger });
  };
}
