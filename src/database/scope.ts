import type { OpenTransaction, Task } from "../contracts/repository.ts";
import type { TransactionTicket } from "./internals.ts";

/** One interactive transaction, or one nested in it, with the work that waits for its end. */
export class Scope implements OpenTransaction {
  readonly ticket: TransactionTicket & { kind: "itx" };
  readonly parent: Scope | undefined;
  readonly root: Scope;
  readonly afterCommit: Task[] = [];
  readonly afterRollback: Task[] = [];
  state: "open" | "committed" | "rolledBack" = "open";
  #turn: Promise<unknown> = Promise.resolve();

  constructor(ticket: Scope["ticket"], parent?: Scope) {
    this.ticket = ticket;
    this.parent = parent;
    this.root = parent?.root ?? this;
  }

  get rolledBack(): boolean {
    return this.state === "rolledBack" || (this.parent?.rolledBack ?? false);
  }

  /** Itself, or the nearest one around it that has not ended. */
  get innermostOpen(): Scope | undefined {
    if (this.root.state !== "open") return undefined;
    return this.state === "open" ? this : this.parent?.innermostOpen;
  }

  /** A row lock does not separate two writes of the same transaction, so they take turns here. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.root.#turn.then(work);
    this.root.#turn = result.catch(() => {});
    return result;
  }

  /** Ends it, and gives the tasks that are due now. A nested commit hands its tasks outwards. */
  end(committed: boolean): Task[] {
    this.state = committed ? "committed" : "rolledBack";
    const onCommit = this.afterCommit.splice(0);
    const onRollback = this.afterRollback.splice(0);
    if (!committed) return onRollback;
    if (!this.parent) return onCommit;
    for (const task of onCommit) this.parent.afterCommit.push(task);
    for (const task of onRollback) this.parent.afterRollback.push(task);
    return [];
  }
}
