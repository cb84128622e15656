import { findPending } from "./api/pending.ts";
import { type Serialized, serialize } from "./api/serialize.ts";
import type { StorageEvents } from "./contracts/events.ts";
import type { PendingFilter } from "./contracts/ingestion.ts";
import type { Attachable, Attachment, StoredBlob } from "./contracts/objects.ts";
import type { Worker } from "./contracts/queue.ts";
import type { Core } from "./core.ts";
import { createParseForm, type ParseForm } from "./http/form.ts";
import { createMiddleware, type Middleware } from "./http/node.ts";
import { Reading } from "./http/reading.ts";
import { createRespond, type Respond } from "./http/respond.ts";
import { Router } from "./http/router.ts";
import { archivesRoute } from "./http/routes/archives.ts";
import { blobsRoute } from "./http/routes/blobs.ts";
import { directUploadsRoute } from "./http/routes/direct-uploads.ts";
import { fileUploadsRoute } from "./http/routes/file-uploads.ts";
import { filesRoute } from "./http/routes/files.ts";
import { railsRoutes } from "./http/routes/rails.ts";
import { representationsRoute } from "./http/routes/representations.ts";
import { s3Route } from "./http/routes/s3.ts";
import { uploadRequestsRoute } from "./http/routes/upload-requests.ts";
import { Sender } from "./http/sender.ts";
import { Uploading } from "./http/uploading.ts";
import { toResponse, WebRequest } from "./http/web.ts";
import type { UploadTarget } from "./uploads/targets.ts";
import type { WorkerOptions } from "./worker/work-options.ts";
import { Workers } from "./worker/workers.ts";

/** `prisma.$storage`. Every member can be passed around on its own. */
export interface Storage {
  /** Stores a file as a blob that no record holds yet. */
  upload(file: Attachable, options?: { service?: string | undefined }): Promise<StoredBlob>;
  /** `null` for an id that is forged or expired, whose blob is gone, or whose direct upload is unfinished or refused. */
  findSigned(signedId: string): Promise<StoredBlob | null>;
  /**
   * Streams a form's files into storage, and gives its fields with a signed id in each file's place. With `model`, a
   * field named as an attachment is held to that declaration. A form that fails leaves nothing.
   */
  parseForm: ParseForm;
  /** Copies rows, at any depth, with plain data in each handle's place. */
  serialize<T>(rows: T): Promise<Serialized<Awaited<T>>>;
  /**
   * The address for direct uploads that are held to a declaration, for every client. With `id`, that record gets the
   * file on completion.
   */
  uploadUrl(target: UploadTarget): string;
  /** The routes, for Next.js, Hono and Bun. */
  fetch(request: Request): Promise<Response>;
  /** The routes, for `node:http`, Express and Nest. */
  middleware: Middleware;
  respond: Respond;
  /**
   * Attachments whose `ingest` has not succeeded yet, oldest first. Where the filter names only declarations without
   * `ingest`, those that were never marked imported.
   */
  pending(filter?: PendingFilter): Promise<Attachment<string>[]>;
  /** Purges blobs that nothing has held for `olderThan` seconds (two days by default), and gives their count. */
  purgeUnattached(options?: { olderThan?: number | undefined }): Promise<number>;
  /** Listens to an event. The result stops listening. */
  on<Name extends keyof StorageEvents>(event: Name, listener: (event: StorageEvents[Name]) => unknown): () => void;
  /** Runs the queue's jobs in this process, and whatever else the tables owe. It keeps the process alive until it stops. */
  work(options?: WorkerOptions): Promise<Worker>;
  /** Resolves when no job is left. */
  drain(): Promise<void>;
  /** Stops workers, lets running jobs and variants end, and closes the queue and the services. `$disconnect` calls it. */
  close(): Promise<void>;
}

/** The property under which a storage shows its parts to the commands and to the other entry points. */
export const INTERNALS: unique symbol = Symbol.for("prisma-attached.internals");

export interface Internals {
  core: Core;
  router: Router;
}

export function createStorage(core: Core): Storage {
  const { settings, tokens, cache, shelf, variations, reader, serviceUrls, uploads, events, services } = core;
  const { directUploads } = core;
  const { logger, authorize, routes, urls } = settings;
  const sender = new Sender({ reader, serviceUrls, inlineTypes: urls.inlineTypes });
  const reading = new Reading({ backing: core, cache, shelf, sender, authorize });
  const router = new Router(logger, core.urls.hostPath);
  if (routes) {
    const uploading = new Uploading({ ...settings, targets: directUploads.targets });
    const protocols = {
      s3: s3Route(uploading, directUploads),
      upload_requests: uploadRequestsRoute(uploading, directUploads),
    };
    const receive = uploading.guarded(fileUploadsRoute(directUploads, settings.limits));
    router.mount(urls.basePath, {
      blobs: blobsRoute(tokens, reading),
      representations: representationsRoute(tokens, variations, reading),
      files: filesRoute({ tokens, reading, sender, receive, signedBlobs: core.signedBlobs }),
      archives: archivesRoute(tokens, reading, { ...core.repository, reader }),
      direct_uploads: uploading.guarded(directUploadsRoute(uploading, directUploads, protocols)),
      upload_requests: uploading.guarded(protocols.upload_requests),
      s3: uploading.guarded(protocols.s3),
    });
  }
  if (routes && settings.rails) {
    const parts = { ...settings.rails, imports: core.database.imports, variations, reading, cache: settings.cache };
    router.mount(settings.rails.routesPrefix, railsRoutes(parts));
  }

  const workers = new Workers(core);
  const storage: Storage = {
    upload: (file, options) => uploads.upload(file, { service: options?.service }),
    findSigned: (signedId) => uploads.findSigned(signedId),
    parseForm: createParseForm({ ...core, limits: settings.limits }),
    serialize: async (rows) => serialize(await rows),
    uploadUrl: (target) => directUploads.targets.url(target),
    async fetch(native) {
      const request = new WebRequest(native);
      return toResponse(await router.answer(request), request);
    },
    middleware: createMiddleware(router, logger),
    respond: createRespond({ backing: core, sender, router, routes, logger }),
    pending: (filter) => findPending(core, core.database.pending, filter),
    purgeUnattached: (options) => uploads.purgeUnattached(options),
    on: (event, listener) => events.on(event, listener),
    work: (options) => workers.start(options),
    drain: () => workers.drain(),
    async close() {
      await core.representations.settled();
      await workers.close();
      await services.close();
    },
  };
  return Object.defineProperty(storage, INTERNALS, { value: { core, router } satisfies Internals });
}
