import { announcedContentType } from "../blobs/content-type.ts";
import { servingHeaders } from "../blobs/headers.ts";
import { hasCode, StorageError } from "../contracts/errors.ts";
import type { StoredFile } from "../contracts/inventory.ts";
import type { BlobRow } from "../contracts/rows.ts";
import type { FileHeaders } from "../contracts/service.ts";
import type { Core } from "../core.ts";
import { holdersOf, Outages } from "./holders.ts";
import { type Failures, Task, type TaskOptions } from "./task.ts";
import { type Route, transfer } from "./transfer.ts";

const SPAN = 1000;
/** Later passes take the blobs that arrived meanwhile. An application that keeps writing could feed them for ever. */
const PASSES = 4;

export interface CopyOptions extends TaskOptions {
  from: string;
  to: string;
  /** Point each verified blob at `to`. */
  switch?: boolean | undefined;
  dryRun?: boolean | undefined;
}

interface Counts {
  copied: number;
  bytes: number;
  /** On the target already. */
  present: number;
  switched: number;
  /** Switched to a mirror whose other members are still owed their copy. */
  mirrorsOwed: number;
}

export interface CopyReport extends Counts, Failures {
  from: string;
  to: string;
  dryRun: boolean;
  /** Ready blobs that name the source at the end. */
  remaining: number;
  /** Unfinished direct uploads on the source, which cannot be copied yet. */
  pendingUploads: number;
}

/** Copies a service's blobs to another while the application runs. It never deletes from the source. */
export async function copy(core: Core, options: CopyOptions): Promise<CopyReport> {
  const { from, to, dryRun = false } = options;
  const { inventory } = core.database;
  if (from === to) throw new StorageError("INVALID_ARGUMENT", `--from and --to are both "${to}". Name two services.`);
  const task = new Task(core, options);
  const copier = new Copier(core, options);
  const switches = options.switch && !dryRun;
  task.progress.start(`${from} → ${to}`, await inventory.countOn(from, "ready"));

  let after = "";
  for (let pass = 1, found = true; found && pass <= PASSES && !task.stopped; pass++) {
    found = false;
    // After a switch, whatever names the source came late, wherever its id sorts, unless it has failed.
    const start = switches && task.outcome.failed === 0 ? "" : after;
    for await (const span of inventory.spans("blobs", SPAN, start)) {
      if (task.stopped) break;
      const files = await inventory.files(span, from);
      found ||= files.length > 0;
      // Not the span's end, which may be a tombstone's id: those sort after every id that is yet to come.
      after = files.at(-1)?.id ?? after;
      await task.each(files, async (file) => {
        await task.attempt(`blob ${file.id} (key ${file.key})`, () => copier.handle(file));
        task.progress.advance();
      });
    }
  }
  return {
    ...{ from, to, dryRun, ...copier.counts },
    remaining: await inventory.countOn(from, "ready"),
    pendingUploads: await inventory.countOn(from, "pending"),
    ...task.outcome,
  };
}

class Copier {
  readonly counts: Counts = { copied: 0, bytes: 0, present: 0, switched: 0, mirrorsOwed: 0 };
  readonly #core: Core;
  readonly #options: CopyOptions;
  readonly #route: Route;
  readonly #outages = new Outages();

  constructor(core: Core, options: CopyOptions) {
    this.#core = core;
    this.#options = options;
    const source = core.services.get(options.from);
    // A mirror reads from any member, the source perhaps, so it cannot say whether its primary has the file.
    const [primary] = holdersOf(core.services, options.to);
    this.#route = { source, target: core.services.get(primary), to: primary };
  }

  async handle({ id }: StoredFile): Promise<void> {
    const { dryRun, from } = this.#options;
    const blob = await this.#core.repository.blobs.find(id);
    if (blob?.serviceName !== from) return;
    if (dryRun) return this.#outages.unlessDown("", () => this.#forecast(blob));
    let copied: boolean;
    try {
      copied = await this.#outages.unlessDown("", () => this.#transfer(blob));
    } catch (error) {
      // A key that is taken holds somebody else's file.
      if (!hasCode(error, "KEY_TAKEN") && (await this.#withdrawIfGone(blob))) return;
      throw error;
    }
    const switched = this.#options.switch && (await this.#switch(blob));
    if (switched || !(await this.#withdrawIfGone(blob))) this.#count(blob, copied);
  }

  async #forecast(blob: BlobRow): Promise<void> {
    const { source, target } = this.#route;
    const isThere = (await target.stat(blob.key))?.byteSize === blob.byteSize;
    if (isThere || (await source.stat(blob.key))) return this.#count(blob, !isThere);
    if (!(await this.#core.repository.blobs.find(blob.id))) return;
    throw new StorageError("FILE_NOT_FOUND", `"${blob.filename}" is missing on "${blob.serviceName}".`);
  }

  async #transfer(blob: BlobRow): Promise<boolean> {
    const { trackVariants, urls } = this.#core.settings;
    const copied = await transfer(this.#route, { ...blob, headers: await this.#headersOf(blob) });
    if (trackVariants) return copied;
    for await (const { key, byteSize } of this.#route.source.list(`variants/${blob.id}/`)) {
      const image = { filename: key.slice(key.lastIndexOf("/") + 1), contentType: announcedContentType(key) };
      const headers = servingHeaders(image, undefined, urls.inlineTypes);
      await transfer(this.#route, { key, byteSize, checksum: null, headers });
    }
    return copied;
  }

  /** A public service serves these as they are stored. */
  async #headersOf(blob: BlobRow): Promise<FileHeaders> {
    const { declarations, repository, settings } = this.#core;
    const mayForce = declarations.all.some(({ disposition }) => disposition === "attachment");
    const holders = mayForce ? await repository.attachments.ofBlob(blob.id) : [];
    const forced = holders.some((row) => declarations.ofRow(row)?.disposition === "attachment");
    return servingHeaders(blob, forced ? "attachment" : undefined, settings.urls.inlineTypes);
  }

  /** A purge that begins after this statement reads the new service, and one that began before makes it fail. */
  async #switch({ id }: BlobRow): Promise<boolean> {
    const { database, services, cache, runner } = this.#core;
    const { from, to } = this.#options;
    const owesMirror = services.get(to).replicate !== undefined;
    if (!(await database.inventory.switchService(id, { from, to, owesMirror }))) return false;
    cache.evict(id);
    this.counts.switched++;
    if (owesMirror) {
      const replicate = (): Promise<void> => runner.run({ version: 1, name: "mirror", id });
      await this.#outages.unlessDown(to, replicate).catch(() => this.counts.mirrorsOwed++);
    }
    return true;
  }

  /** A purge that ran meanwhile knew nothing of the copy. */
  async #withdrawIfGone(blob: BlobRow): Promise<boolean> {
    const { repository, database, shelf } = this.#core;
    if (await repository.blobs.find(blob.id)) return false;
    const [heir] = (await database.inventory.statesOfKeys([blob.key])).values();
    if (heir === undefined || heir === "purging") await this.#route.target.delete(blob.key);
    await shelf.clear?.({ ...blob, serviceName: this.#route.to });
    return true;
  }

  #count({ byteSize }: BlobRow, copied: boolean): void {
    this.counts[copied ? "copied" : "present"]++;
    if (copied) this.counts.bytes += byteSize;
  }
}
