import pLimit from "p-limit";
import { announcedContentType } from "../../blobs/content-type.ts";
import { defaultFilename } from "../../blobs/filename.ts";
import type { BlobRow } from "../../contracts/rows.ts";
import type { Core } from "../../core.ts";
import { isSameName, type Mapping } from "../names.ts";
import { failureOfFile, type Problem } from "../report.ts";
import { freshIdentity } from "./identity.ts";
import { metadataOfRails } from "./metadata.ts";
import type { RailsBlob } from "./tables.ts";

const MD5 = /^[\w+/]{22}==$/;

/** One of Rails' blobs as our row, or the reason why it has none. */
export type Found = { row: BlobRow; isNew: boolean } | { row?: undefined; problem: Omit<Problem, "owner"> };

/** Finds the rows that earlier runs made for Rails' blobs, and prepares those of the others whose files are there. */
export class BlobFinder {
  readonly #core: Core;
  readonly #services: readonly Mapping[];
  readonly #inTurn: ReturnType<typeof pLimit>;

  constructor(core: Core, services: readonly Mapping[], concurrency: number) {
    for (const { to } of services) core.services.get(to);
    this.#core = core;
    this.#services = services;
    this.#inTurn = pLimit(concurrency);
  }

  /** By Rails' id. */
  async find(listed: readonly RailsBlob[]): Promise<Map<string, Found>> {
    const { imports } = this.#core.database;
    const blobs = new Map(listed.map((blob) => [blob.id, blob]));
    const known = await imports.blobs([...blobs.keys()]);
    const taken = await imports.keys([...blobs.values()].filter(({ id }) => !known.has(id)).map(({ key }) => key));
    const findOne = async (blob: RailsBlob): Promise<Found> => {
      const row = known.get(blob.id);
      if (row?.key === blob.key) return { row, isNew: false };
      if (row)
        return refused("failed", blob, `Its id, ${blob.id}, is that of a file imported from another Rails database.`);
      if (taken.get(blob.key) === "purging") return refused("changed", blob);
      if (taken.has(blob.key)) return refused("failed", blob, "Its key belongs to another blob.");
      return this.#inTurn(() => this.#locate(blob).catch((error) => refused("failed", blob, failureOfFile(error))));
    };
    return new Map(await Promise.all([...blobs].map(async ([id, blob]) => [id, await findOne(blob)] as const)));
  }

  async #locate(blob: RailsBlob): Promise<Found> {
    const names = this.#servicesFor(blob);
    for (const name of names) {
      const file = await this.#core.services.get(name).stat(blob.key);
      if (file?.byteSize === blob.byteSize) return { row: this.#rowOf(blob, name), isNew: true };
      if (file)
        return refused(
          "failed",
          blob,
          `It has ${file.byteSize} bytes on ${name}, but Rails recorded ${blob.byteSize}.`,
        );
    }
    const origin = blob.serviceName && !names.includes(blob.serviceName) ? `; Rails has it on ${blob.serviceName}` : "";
    return refused("missing", blob, `Not on ${names.join(" or ")}${origin}.`);
  }

  #servicesFor({ serviceName }: RailsBlob): string[] {
    const { names, defaultName } = this.#core.services;
    const mapped =
      this.#services.find(({ from }) => from === serviceName) ?? this.#services.find(({ from }) => from === "*");
    if (mapped) return [mapped.to];
    return [...new Set([...names.filter((name) => isSameName(name, serviceName ?? "")), defaultName])];
  }

  #rowOf(blob: RailsBlob, serviceName: string): BlobRow {
    const { store, settings } = this.#core;
    const { metadata, analyzed } = metadataOfRails(blob.metadata);
    const name = settings.sanitizeFilename(blob.filename.replace(/[/\\]/g, "-"));
    const contentType = announcedContentType(name, blob.contentType ?? undefined);
    const file = {
      ...{ key: blob.key, byteSize: blob.byteSize, serviceName, metadata, contentType },
      filename: name || defaultFilename(contentType),
      checksum: MD5.test(blob.checksum ?? "") ? blob.checksum : null,
    };
    return { ...store.newRow(file, { analyzed }), ...freshIdentity(), legacyId: blob.id, createdAt: blob.createdAt };
  }
}

function refused(kind: Problem["kind"], { filename, key }: RailsBlob, message?: string): Found {
  return { problem: { kind, file: `"${filename}" (key ${key})`, message } };
}
