import { DEFAULT_TEXTS, type Say, say, textListeners } from "../texts.ts";
import { objectionTo, parseLimit } from "./acceptance.ts";
import { listedIn, onChosenOrDropped, onPasted } from "./arrivals.ts";
import { type AttachedFile, Entries, type Entry, type Happening } from "./entries.ts";
import { FIELD_ATTRIBUTES, FieldElement } from "./field.ts";
import { FormLink } from "./form-link.ts";
import { View, type ViewState } from "./view.ts";

const textAttribute = (key: string): string => `text-${key.replace(/[A-Z]/g, "-$&").toLowerCase()}`;

/** `<attached-upload>`: a form field whose files go straight to storage, and whose value is their signed ids. */
export class AttachedUploadElement extends FieldElement {
  static readonly observedAttributes: string[] = [
    ...FIELD_ATTRIBUTES,
    ...Object.keys(DEFAULT_TEXTS).map(textAttribute),
  ];

  /** Sent to the application with each upload, never to the bucket. */
  declare headers: HeadersInit | undefined;

  readonly #entries = new Entries({
    isMultiple: () => this.multiple,
    uploadOptions: () => ({ url: this.url, headers: this.headers, withCredentials: this.withCredentials }),
    happened: (what, entry) => this.#happened(what, entry),
  });
  readonly #view = new View(this, this.#entries);
  readonly #link = new FormLink(this.internals, this.#entries);
  readonly #say: Say = (key, values) => say(key, values, this.getAttribute(textAttribute(key)));
  /** What a reset goes back to. */
  #initial: readonly AttachedFile[] = [];
  #listed = "[]";
  #connection: AbortController | undefined;

  constructor() {
    super();
    // Frameworks set a property only where they find one.
    this.headers ??= undefined;
    onChosenOrDropped(this, this.#view, (files) => this.add(files));
    const changes = { childList: true, subtree: true, characterData: true, attributeFilter: ["value"] };
    new MutationObserver(() => this.#readMarkup()).observe(this, changes);
  }

  /** The stored files, in order. Setting it says what the record holds now; running uploads go on. */
  get files(): AttachedFile[] {
    return this.#entries
      .with("done")
      .map(({ signedId = "", filename, byteSize, previewUrl }) => ({ signedId, filename, byteSize, previewUrl }));
  }

  set files(files: readonly AttachedFile[] | null | undefined) {
    this.#initial = [...(files ?? [])];
    this.#entries.setStored(this.#initial);
    this.#update();
  }

  /** Whether any file is on its way. */
  get uploading(): boolean {
    return this.#entries.with("uploading").length > 0;
  }

  /** Uploads files as if the user had chosen them. */
  add(files: Iterable<File>): void {
    const list = [...files];
    const { disabled, multiple, accept, limit, say } = this.#state();
    if (disabled || list.length === 0) return;
    this.#entries.add(list, (file, accepted) =>
      accepted > 0 && !multiple ? say("tooMany") : objectionTo(file, accept, limit, say),
    );
  }

  override focus(options?: FocusOptions): void {
    this.#view.input.focus(options);
  }

  protected connectedCallback(): void {
    this.#connection = new AbortController();
    const { signal } = this.#connection;
    const early = { capture: true, signal };
    const root = this.getRootNode();
    root.addEventListener("submit", (event) => this.#onSubmit(event as SubmitEvent), early);
    root.addEventListener("formdata", (event) => this.#onFormData(event as FormDataEvent), early);
    for (const type of ["online", "offline"]) addEventListener(type, this.#update, { signal });
    onPasted(this, signal, (files) => this.add(files));
    textListeners.add(this.#update);
    this.#readMarkup();
    this.adoptEarlyProperties("files");
    this.#update();
  }

  protected disconnectedCallback(): void {
    this.#connection?.abort();
    textListeners.delete(this.#update);
    this.#link.callOff();
  }

  protected attributeChangedCallback(): void {
    this.#update();
  }

  protected formDisabledCallback(): void {
    this.#update();
  }

  protected formResetCallback(): void {
    this.#link.callOff();
    this.#entries.clear();
    this.files = this.#initial;
  }

  #readMarkup(): void {
    const files = listedIn(this);
    const listed = JSON.stringify(files);
    if (listed === this.#listed) return;
    this.#listed = listed;
    this.#initial = files;
    this.#entries.setListed(files);
    this.#update();
  }

  #onSubmit(event: SubmitEvent): void {
    if (this.matches(":disabled")) return;
    this.#link.hold(event);
    this.#update();
  }

  /** A disabled field sends nothing, and `getAll` would make of that the empty list that removes every file. */
  #onFormData({ target, formData }: FormDataEvent): void {
    const isLeftOut = target === this.form && this.name && !formData.has(this.name);
    if (isLeftOut && this.multiple && this.#initial.length > 0) formData.append(this.name, "");
  }

  #state(): ViewState {
    const labels = [...this.labels].map((label) => label.textContent?.trim());
    return {
      say: this.#say,
      multiple: this.multiple,
      required: this.required,
      unstyled: this.unstyled,
      accept: this.accept,
      disabled: this.matches(":disabled"),
      limit: parseLimit(this.maxSize),
      label: this.ariaLabel ?? labels.join(" "),
      waiting: this.#link.isWaiting,
    };
  }

  readonly #update = (): void => {
    const { name, required } = this;
    this.#link.update({ name, required, hadFiles: this.#initial.length > 0, say: this.#say, anchor: this.#view.input });
    this.#view.update(this.#state());
  };

  #happened(what: Happening, entry: Entry): void {
    const { filename: name, state, file, signedId, percent, error } = entry;
    const { all } = this.#entries;
    if (what === "error" || (what === "remove" && state === "uploading")) this.#link.callOff();
    if (what === "progress") this.#view.updateRow(entry, this.#state());
    else {
      this.#update();
      const key = ({ start: "uploading", done: "uploaded", remove: "removed", move: "moved" } as const)[what as "done"];
      const values = { name, position: all.indexOf(entry) + 1, count: all.length };
      this.#view.announce(what === "error" ? `${name}: ${error}` : this.#say(key, values));
    }
    const detail = { filename: name, file, signedId, percent, error };
    this.dispatchEvent(new CustomEvent(`attached-upload:${what}`, { bubbles: true, composed: true, detail }));
    if (state === "done") this.dispatchEvent(new Event("change", { bubbles: true }));
  }
}
