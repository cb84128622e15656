import { checksumOn } from "../../services/shared/body.ts";
import { hasCode, messageOf } from "../contracts/errors.ts";
import type { StoredFile } from "../contracts/inventory.ts";
import { BlobOwes } from "../contracts/rows.ts";
import type { Core } from "../core.ts";
import { holdersOf, Outages } from "./holders.ts";
import { LISTED, Task, type TaskOptions } from "./task.ts";

interface Finding {
  problem: "missing" | "damaged" | "unreadable";
  /** For a mirror, the member. */
  service: string;
  message: string;
}

export interface Problem extends Finding {
  blobId: string;
  key: string;
  filename: string;
}

export interface VerifyOptions extends TaskOptions {
  checksums?: boolean | undefined;
  service?: string | undefined;
  /** Told of every problem, beyond those that the report lists. */
  onProblem?(problem: Problem): void;
}

export interface VerifyReport extends Record<Finding["problem"], number> {
  checked: number;
  bytes: number;
  checksums: boolean;
  /** Blobs that `checksums` could read but not judge. */
  withoutChecksum: number;
  problems: Problem[];
}

/** Checks that every ready blob has its file, on each member of a mirror that is not still owed its copy. */
export async function verify(core: Core, options: VerifyOptions = {}): Promise<VerifyReport> {
  const { checksums = false, service, onProblem } = options;
  const { services, database, repository } = core;
  if (service !== undefined && (await database.inventory.countOn(service, "ready")) === 0) services.get(service);
  const task = new Task(core, { ...options, concurrency: options.concurrency ?? 16 });
  const outages = new Outages();
  const counts = { checked: 0, bytes: 0, missing: 0, damaged: 0, unreadable: 0, withoutChecksum: 0 };
  const report: VerifyReport = { ...counts, checksums, problems: [] };

  async function examineOn(name: string, file: StoredFile): Promise<Finding | undefined> {
    const finding = (problem: Finding["problem"], message: string): Finding => ({ problem, service: name, message });
    try {
      const holder = services.get(name);
      const info = await outages.unlessDown(name, () => holder.stat(file.key));
      if (!info) return finding("missing", "There is no such file.");
      if (info.byteSize !== file.byteSize) {
        return finding("damaged", `Its size is ${info.byteSize} bytes, and should be ${file.byteSize}.`);
      }
      const checksum = checksums ? await checksumOn(holder, file.key) : file.checksum;
      if (file.checksum === null || checksum === file.checksum) return undefined;
      return finding("damaged", `Its checksum is ${checksum}, and should be ${file.checksum}.`);
    } catch (error) {
      return finding(hasCode(error, "FILE_NOT_FOUND") ? "missing" : "unreadable", messageOf(error));
    }
  }

  const holders = new Map(services.names.map((name) => [name, holdersOf(services, name)]));
  async function check(file: StoredFile): Promise<void> {
    const names = holders.get(file.serviceName) ?? [file.serviceName];
    for (const name of file.owed & BlobOwes.mirror ? names.slice(0, 1) : names) {
      const finding = await examineOn(name, file);
      if (!finding) continue;
      // A blob that was purged or moved since its row was read has lost nothing.
      const now = await repository.blobs.find(file.id);
      if (now?.serviceName !== file.serviceName) return now ? check(now) : undefined;
      const problem = { ...finding, blobId: now.id, key: now.key, filename: now.filename };
      report[finding.problem]++;
      if (report.problems.length < LISTED) report.problems.push(problem);
      onProblem?.(problem);
    }
    report.checked++;
    report.bytes += file.byteSize;
    if (checksums && file.checksum === null) report.withoutChecksum++;
  }

  for await (const span of task.walk("Verifying", "blobs", checksums ? 200 : 1000)) {
    await task.each(await database.inventory.files(span, service), check);
  }
  return report;
}
