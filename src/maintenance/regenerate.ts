import { AttachmentObject } from "../api/attachment.ts";
import { SlotAccess } from "../api/handles.ts";
import type { Declaration, NamedVariant } from "../attachments/declarations.ts";
import { RecordSet } from "../attachments/record-set.ts";
import { hasCode, StorageError } from "../contracts/errors.ts";
import type { AttachmentWithBlob, BlobRow } from "../contracts/rows.ts";
import type { Core } from "../core.ts";
import type { Variation } from "../representations/variation.ts";
import { type Failures, Task, type TaskOptions } from "./task.ts";

const SPAN = 200;

export interface RegenerateOptions extends TaskOptions {
  model?: string | undefined;
  /** `avatar` or `User.avatar`. */
  attachment?: string | undefined;
  variant?: string | undefined;
  /** Only variants that were never made, or whose file is lost. */
  missing?: boolean | undefined;
}

interface Counts {
  generated: number;
  /** With `missing`: the variants that were there. */
  present: number;
  /** The file gives no image on this machine, or the variant's `if` says no. */
  skipped: number;
}

export type RegenerateReport = Counts & Failures;

/** Computes the declared variants of attached files. The old image is served until the new one is stored. */
export async function regenerate(core: Core, options: RegenerateOptions = {}): Promise<RegenerateReport> {
  if (!core.settings.processing) {
    throw new StorageError("INVALID_CONFIG", "The configuration has processing: false, so no variant can be made.");
  }
  const task = new Task(core, {
    ...options,
    concurrency: options.concurrency ?? core.settings.limits.processingConcurrency,
  });
  const counts: Counts = { generated: 0, present: 0, skipped: 0 };
  for (const declaration of select(core, options)) {
    const { label, model, recordType, name } = declaration;
    const variants = [...declaration.variants.values()].filter((one) => one.name === (options.variant ?? one.name));
    for await (const span of task.walk(label, "attachments", SPAN)) {
      const rows = await core.database.inventory.attachmentsNamed(span, recordType, name);
      const records = new RecordSet(core.repository, model, () => rows.map((row) => row.recordId));
      const offers = (row: AttachmentWithBlob, variant: NamedVariant): Promise<boolean> =>
        new SlotAccess(core, declaration, records, row.recordId).offers(AttachmentObject.ofRow(core, row), variant);

      // One blob's images are made in turn, since each may replace the image that the next starts from.
      await task.each(new Map(rows.map((row) => [row.blobId, row.blob])).values(), async (blob) => {
        const holders = rows.filter((row) => row.blobId === blob.id);
        for (const variant of variants) {
          await task.attempt(`${label} "${blob.filename}" (${blob.id}), ${variant.name}`, async () => {
            try {
              let wanted = false;
              for (const row of holders) wanted ||= await offers(row, variant);
              counts[wanted ? await make(core, blob, variant.variation, options.missing) : "skipped"]++;
            } catch (error) {
              if (await core.repository.blobs.find(blob.id)) throw error;
            }
          });
        }
      });
    }
  }
  return { ...counts, ...task.outcome };
}

async function make(core: Core, blob: BlobRow, variation: Variation, onlyMissing = false): Promise<keyof Counts> {
  const { shelf, services, representations } = core;
  const source = { blob, variants: new Map() };
  const image = await shelf.find({ original: blob, digest: variation.digest });
  if (image && onlyMissing && (await services.get(image.serviceName).stat(image.key))) return "present";
  try {
    await representations[image || !onlyMissing ? "regenerate" : "image"](source, variation);
  } catch (error) {
    // The image that it starts from may be lost too.
    if (!onlyMissing || !hasCode(error, "FILE_NOT_FOUND")) throw error;
    await representations.regenerate(source, variation);
  }
  return "generated";
}

function select({ declarations }: Core, { model, attachment, variant }: RegenerateOptions): Declaration[] {
  const ofModel = model === undefined ? declarations.all : declarations.ofKnown(model);
  const named = ofModel.filter(({ name, label }) => attachment === undefined || [name, label].includes(attachment));
  if (attachment !== undefined && named.length === 0) {
    const known = ofModel.map(({ label }) => label).join(", ");
    throw new StorageError("UNKNOWN_ATTACHMENT", `There is no attachment named "${attachment}". Use one of: ${known}.`);
  }
  const chosen = named.filter(({ variants }) => (variant === undefined ? variants.size > 0 : variants.has(variant)));
  if (variant !== undefined && chosen.length === 0) {
    const known = [...new Set(named.flatMap(({ variants }) => [...variants.keys()]))].join(", ");
    throw new StorageError(
      "UNKNOWN_VARIANT",
      `There is no variant named "${variant}". Declare it in variants${known && `, or use one of: ${known}`}.`,
    );
  }
  return chosen;
}
