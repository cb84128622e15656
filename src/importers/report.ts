import { hasCode, messageOf } from "../contracts/errors.ts";
import { BlobOwes, type BlobRow } from "../contracts/rows.ts";

/** A store whose folder is wrong would otherwise fill the memory with its list. */
export const LISTED = 10_000;

/** Why a file did not reach its record. Only the last two need nobody's attention. */
export const PROBLEM_KINDS = ["missing", "failed", "undeclared", "withoutRecord", "superseded", "changed"] as const;
export type ProblemKind = (typeof PROBLEM_KINDS)[number];

export interface Problem {
  kind: ProblemKind;
  /** Such as `User 7 avatar`, in the source's names. */
  owner: string;
  file: string;
  message?: string | undefined;
}

/** What an import did, or in a dry run would do. */
export class ImportReport {
  blobs = 0;
  bytes = 0;
  attachments = 0;
  /** Blobs that no record holds in the source either. */
  unattached = 0;
  /** Attachments that an earlier run made. */
  present = 0;
  owedAnalysis = 0;
  readonly counts = Object.fromEntries(PROBLEM_KINDS.map((kind) => [kind, 0])) as Record<ProblemKind, number>;
  readonly problems: Problem[] = [];
  /** Which of the source's attachments went where. */
  readonly mappings: { from: string; to: string | null }[] = [];
  /** The declarations that the source has nothing for, each with the reason. */
  readonly skipped: string[] = [];
  /** Why it ended early. */
  stopped: string | null = null;

  get ok(): boolean {
    const { missing, failed, undeclared, withoutRecord } = this.counts;
    return this.stopped === null && missing + failed + undeclared + withoutRecord === 0;
  }

  addBlob({ byteSize, owed }: Pick<BlobRow, "byteSize" | "owed">): void {
    this.blobs++;
    this.bytes += byteSize;
    if (owed & BlobOwes.analysis) this.owedAnalysis++;
  }

  note(problem: Problem): void {
    if (++this.counts[problem.kind] <= LISTED) this.problems.push(problem);
  }
}

/** The text of an error that concerns one file. One that every further file would meet too is thrown again. */
export function failureOfFile(error: unknown): string {
  if (
    hasCode(error, "DATABASE_FAILED", "MISSING_TABLE", "SERVICE_FULL", "SERVICE_MISCONFIGURED", "SERVICE_UNAVAILABLE")
  ) {
    throw error;
  }
  return messageOf(error);
}
