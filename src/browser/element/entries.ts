import { isRefusal, messageOf } from "../errors.ts";
import { type UploadOptions, upload } from "../upload.ts";

/** A file that is in storage already. */
export interface AttachedFile {
  signedId: string;
  filename: string;
  byteSize?: number | undefined;
  /** The address of a small image. */
  previewUrl?: string | undefined;
}

/** One line of the list. A `failed` upload can be retried; a `refused` file would be refused again. */
export interface Entry extends Omit<AttachedFile, "signedId"> {
  state: "uploading" | "done" | "failed" | "refused";
  signedId?: string;
  file?: File;
  percent?: number | undefined;
  error?: string | undefined;
  cancel?: () => void;
}

export type Happening = "start" | "progress" | "done" | "error" | "remove" | "move";

interface Owner {
  isMultiple(): boolean;
  uploadOptions(): UploadOptions;
  happened(what: Happening, entry: Entry): void;
}

/** The files of one element, in order, and their uploads. */
export class Entries {
  all: Entry[] = [];
  readonly #owner: Owner;

  constructor(owner: Owner) {
    this.#owner = owner;
  }

  with(...states: Entry["state"][]): Entry[] {
    return this.all.filter((entry) => states.includes(entry.state));
  }

  /** Puts these in the place of the finished files. Uploads go on. */
  setStored(files: readonly AttachedFile[]): void {
    const stored = files.map((file): Entry => {
      const known = this.all.find(({ signedId }) => signedId === file.signedId);
      return known?.file ? known : { ...file, state: "done" };
    });
    this.all = [...new Set(stored), ...this.with("uploading", "failed", "refused")];
  }

  /** The same, except that what the user has uploaded stays: markup may be rendered again at any time. */
  setListed(files: readonly AttachedFile[]): void {
    const uploaded = this.with("done").filter(({ file }) => file) as AttachedFile[];
    this.setStored(uploaded.length > 0 && !this.#owner.isMultiple() ? uploaded : [...files, ...uploaded]);
  }

  add(files: readonly File[], objectionTo: (file: File, accepted: number) => string | undefined): void {
    this.all = this.with("uploading", "done", "failed");
    let accepted = 0;
    for (const file of files) {
      const error = objectionTo(file, accepted);
      const entry: Entry = { state: "refused", filename: file.name, byteSize: file.size, file, error };
      if (error === undefined && !this.#owner.isMultiple()) this.#drop(this.with("uploading", "failed"));
      this.all.push(entry);
      if (error === undefined) {
        accepted++;
        void this.start(entry);
      } else this.#owner.happened("error", entry);
    }
  }

  async start(entry: Entry): Promise<void> {
    const controller = new AbortController();
    const { signal } = controller;
    Object.assign(entry, {
      state: "uploading",
      percent: undefined,
      error: undefined,
      cancel: () => controller.abort(),
    });
    this.#owner.happened("start", entry);
    const onProgress: UploadOptions["onProgress"] = ({ percent }) => {
      if (signal.aborted || entry.percent === Math.floor(percent)) return;
      entry.percent = Math.floor(percent);
      this.#owner.happened("progress", entry);
    };
    const outcome = await upload(entry.file as File, { ...this.#owner.uploadOptions(), signal, onProgress }).then(
      (signedId) => ({ state: "done", signedId }),
      (error) => ({ state: isRefusal(error, 413, 415, 422) ? "refused" : "failed", error: messageOf(error) }),
    );
    if (signal.aborted) return;
    // A has-one keeps its old file until the new one has arrived.
    if (outcome.state === "done" && !this.#owner.isMultiple()) this.#drop(this.with("done"));
    Object.assign(entry, outcome);
    this.#owner.happened(outcome.state === "done" ? "done" : "error", entry);
  }

  remove(entry: Entry): void {
    this.#drop([entry]);
    this.#owner.happened("remove", entry);
  }

  move(entry: Entry, index: number): void {
    const from = this.all.indexOf(entry);
    if (from === -1 || from === index || !this.all[index]) return;
    this.all.splice(index, 0, ...this.all.splice(from, 1));
    this.#owner.happened("move", entry);
  }

  clear(): void {
    this.#drop(this.all);
  }

  #drop(entries: Entry[]): void {
    this.all = this.all.filter((entry) => !entries.includes(entry));
    for (const entry of entries) entry.cancel?.();
  }
}
