import { callOffSubmit, holdSubmit } from "../held-form.ts";
import type { Say } from "../texts.ts";
import type { Entries } from "./entries.ts";

interface Field {
  name: string;
  required: boolean;
  /** Whether the record had files when the form was shown. */
  hadFiles: boolean;
  say: Say;
  /** Where the browser shows a validation message. */
  anchor: HTMLElement;
}

/** What an element is to its form: a value, a validity, and a reason to wait. */
export class FormLink {
  readonly #internals: ElementInternals;
  readonly #entries: Entries;
  #endWait: ((submit: boolean) => void) | undefined;

  constructor(internals: ElementInternals, entries: Entries) {
    this.#internals = internals;
    this.#entries = entries;
  }

  get isWaiting(): boolean {
    return this.#endWait !== undefined;
  }

  /** An empty list is sent as a blank unless files were removed, for a missing field would read as "remove all". */
  update({ name, required, hadFiles, say, anchor }: Field): void {
    const entries = this.#entries;
    const signedIds = entries.with("done").map(({ signedId }) => signedId as string);
    const data = new FormData();
    for (const value of signedIds.length > 0 ? signedIds : [hadFiles ? "remove" : ""]) data.append(name, value);
    this.#internals.setFormValue(name ? data : null);

    if (entries.with("failed").length > 0)
      this.#internals.setValidity({ customError: true }, say("unfinished"), anchor);
    else if (required && entries.with("done", "uploading").length === 0) {
      this.#internals.setValidity({ valueMissing: true }, say("required"), anchor);
    } else this.#internals.setValidity({});
    if (entries.with("uploading").length === 0) this.#end(true);
  }

  /** Holds a submit of this element's form while files are on their way. */
  hold(event: SubmitEvent): void {
    if (event.target !== this.#internals.form || event.defaultPrevented) return;
    if (this.#entries.with("uploading").length === 0) return;
    const wait = (): Promise<boolean> =>
      new Promise((resolve) => {
        this.#endWait = resolve;
      });
    holdSubmit(event, wait);
  }

  /** The user decides anew whether to send the form. */
  callOff(): void {
    callOffSubmit(this.#internals.form);
    this.#end(false);
  }

  #end(submit: boolean): void {
    this.#endWait?.(submit);
    this.#endWait = undefined;
  }
}
