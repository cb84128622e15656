import type { Backing } from "./api/backing.ts";
import { Events } from "./api/events.ts";
import { Uploads } from "./api/uploads.ts";
import { Admission } from "./attachments/admission.ts";
import { Attacher } from "./attachments/attacher.ts";
import { Declarations } from "./attachments/declarations.ts";
import { Linker } from "./attachments/linker.ts";
import { SignedBlobs } from "./attachments/signed-blobs.ts";
import { Analysis } from "./blobs/analysis.ts";
import { BlobCache } from "./blobs/cache.ts";
import { MediaGate } from "./blobs/media-gate.ts";
import { Purger } from "./blobs/purger.ts";
import { BlobReader } from "./blobs/reader.ts";
import { Services } from "./blobs/services.ts";
import { BlobStore } from "./blobs/store.ts";
import type { Settings } from "./config/settings.ts";
import type { Enqueue, QueueConnection } from "./contracts/queue.ts";
import type { BlobRow } from "./contracts/rows.ts";
import type { Database } from "./database/database.ts";
import { createEnqueue } from "./jobs/dispatcher.ts";
import { Runner } from "./jobs/runner.ts";
import { Renderer } from "./representations/renderer.ts";
import { Representations } from "./representations/representations.ts";
import type { Shelf } from "./representations/shelf.ts";
import { TrackedShelf } from "./representations/tracked-shelf.ts";
import { UntrackedShelf } from "./representations/untracked-shelf.ts";
import { Variations } from "./representations/variation.ts";
import { createDirectUploads, type DirectUploads } from "./uploads/direct-uploads.ts";
import { createPolicyOf } from "./uploads/policy.ts";
import { clearStaging } from "./uploads/staging.ts";
import { Targets } from "./uploads/targets.ts";
import { Verifier } from "./uploads/verifier.ts";
import { ServiceUrls } from "./urls/service-urls.ts";
import { SignedIds } from "./urls/signed-ids.ts";
import { Tokens } from "./urls/tokens.ts";
import { UrlBuilder } from "./urls/url-builder.ts";

/** One storage's parts below HTTP, wired together. The routes and the commands take what they need from it. */
export interface Core extends Backing {
  settings: Settings;
  database: Database;
  services: Services;
  tokens: Tokens;
  cache: BlobCache;
  store: BlobStore;
  shelf: Shelf;
  admission: Admission;
  signedBlobs: SignedBlobs;
  uploads: Uploads;
  directUploads: DirectUploads;
  events: Events;
  enqueue: Enqueue;
  runner: Runner;
  queue: QueueConnection;
}

export function createCore(settings: Settings, database: Database, models: Record<string, unknown>): Core {
  const { logger, limits, processing, operations, previewers, analyzers, messages, sanitizeFilename } = settings;
  const { inlineTypes, host } = settings.urls;
  const { repository, schema } = database;
  const events = new Events(logger);
  const enqueue = createEnqueue(() => queue, repository.transactions, logger);
  const services = new Services(settings.services, settings.service);
  const cache = new BlobCache(repository.blobs, repository.transactions, settings.cache);
  const common = {
    ...repository,
    services,
    cache,
    enqueue,
    emit: events.emit,
    logger,
    limits,
    inlineTypes,
    processing,
  };

  const gate = new MediaGate({ limits, ffmpeg: settings.ffmpeg, renderSvg: settings.renderSvg });
  const reader = new BlobReader(services);
  const analysis = new Analysis({ ...common, analyzers, gate, reader });
  const store = new BlobStore({ ...common, needsAnalysis: (file) => analysis.isNeeded(file) });
  const purger = new Purger({
    ...common,
    leftovers: [async (blob: BlobRow) => shelf.clear?.(blob), (blob) => clearStaging(services, blob)],
  });

  const variations = new Variations(Object.keys(operations));
  const renderer = new Renderer({ previewers, operations, gate, reader });
  const shelf: Shelf = settings.trackVariants
    ? new TrackedShelf({ ...common, store, purger })
    : new UntrackedShelf(common);
  const representations = new Representations({ ...common, renderer, shelf });

  const tokens = new Tokens(settings.secrets);
  const signedIds = new SignedIds(tokens, settings.signedIdExpiresIn);
  const urls = new UrlBuilder(tokens, { ...settings.urls, sanitizeFilename });
  const serviceUrls = new ServiceUrls({ ...common, builder: urls, lifetime: settings.urls.serviceExpiresIn });

  const recordTypeOf = (model: string): string => schema.recordType(model);
  const declarations = new Declarations(models, { services, variations, messages, recordTypeOf });
  const admission = new Admission({ ...common, store, reader, analysis, renderer, settings });
  const targets = new Targets({ tokens, urls, declarations, keyOf: (model) => schema.key(model) });
  const policyOf = createPolicyOf(settings.directUploads, messages, targets);
  const verifier = new Verifier({ ...common, store, reader, purger, admission, policyOf });
  const signedBlobs = new SignedBlobs({ ...common, signedIds, verify: (blob) => verifier.verify(blob) });
  const linker = new Linker({ ...common, declarations, store, purger, renderer });
  const attacher = new Attacher({ ...common, admission, signedBlobs, linker, store });
  const directUploads = createDirectUploads({
    ...{ ...common, tokens, urls, signedIds, store, reader, purger, admission, attacher },
    ...{ targets, policyOf, verifier, lifetime: settings.directUploads.expiresIn },
  });

  const backing: Backing = {
    ...{ repository, declarations, attacher, linker, reader, analysis, purger },
    ...{ variations, renderer, representations, urls, serviceUrls, signedIds },
    hostOf: (blob) => (typeof host === "function" ? blob && host(blob) : host),
  };
  const uploads = new Uploads({ backing, store, admission, signedBlobs, settings });
  const runner = new Runner({ ...common, backing });
  const queue: QueueConnection = settings.queue.connect(runner);
  return {
    ...{ ...backing, settings, database, services, tokens, cache, store, shelf },
    ...{ admission, signedBlobs, uploads, directUploads, events, enqueue, runner, queue },
  };
}
