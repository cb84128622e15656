import { hasCode, StorageError } from "../../contracts/errors.ts";
import type { ImportRun } from "../run.ts";
import type { Plan } from "./plan.ts";

const ATTEMPTS = 3;

/** Commits plans, and counts them. */
export class PageWriter {
  readonly #run: ImportRun;
  readonly #shared: ReadonlySet<string>;
  readonly #counted = new Set<string>();
  readonly #replaced: string[] = [];

  /** A dry run leaves no row to tell a later page that it has counted a blob, so it needs Rails' ids of the `shared` ones. */
  constructor(run: ImportRun, shared: ReadonlySet<string>) {
    this.#run = run;
    this.#shared = shared;
  }

  /** Where the application or another import wrote in between, a constraint refuses the plan, and it is made again. */
  async write(makePlan: () => Promise<Plan>): Promise<Plan> {
    for (let attempt = 1; ; attempt++) {
      const plan = await makePlan();
      try {
        if (!this.#run.dryRun && plan.blobs.size + plan.added.length > 0) await this.#commit(plan);
        this.#count(plan);
        this.#replaced.push(...plan.released);
        return plan;
      } catch (error) {
        if (attempt === ATTEMPTS || !hasCode(error, "KEY_TAKEN", "DATABASE_FAILED")) throw error;
      }
    }
  }

  /** Comes last: a blob that was let go earlier would look, to the pages after it, as if the application had done it. */
  async releaseReplaced(): Promise<void> {
    if (!this.#run.dryRun) await this.#run.core.repository.blobs.release(this.#replaced, false);
  }

  #commit({ blobs: rows, added, removed }: Plan): Promise<void> {
    const { transactions, blobs, attachments } = this.#run.core.repository;
    return transactions.run(async () => {
      await blobs.insert([...rows.values()]);
      await attachments.delete(removed);
      if (await attachments.insert(added)) return;
      throw new StorageError(
        "DATABASE_FAILED",
        "Another writer keeps changing these attachments. Run the import again.",
      );
    });
  }

  #count(plan: Plan): void {
    const { report, dryRun } = this.#run;
    for (const blob of plan.blobs.values()) {
      const id = blob.legacyId as string;
      if (this.#counted.has(id)) continue;
      report.addBlob(blob);
      if (dryRun && this.#shared.has(id)) this.#counted.add(id);
    }
    report.attachments += plan.attached;
    report.present += plan.present;
    for (const problem of plan.problems) report.note(problem);
  }
}
