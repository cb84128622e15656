import { nextUploadId } from "./direct-upload.ts";
import { messageOf } from "./errors.ts";
import { holdSubmit, isHeld } from "./held-form.ts";
import { uploadBlob } from "./upload.ts";

const INPUTS = "input[type=file][data-direct-upload-url]";
const PROCESSING = "data-direct-uploads-processing";

interface Job {
  input: HTMLInputElement;
  file: File;
  id: number;
}

/** The hidden fields that stand for an input's uploaded files. A second submit sends none of those files again. */
const fields = new WeakMap<HTMLInputElement, Map<File, HTMLInputElement>>();

/** Adding the same listener twice adds it once. */
export function startFormMode(): void {
  document.addEventListener("submit", onSubmit, true);
  document.addEventListener("formdata", onFormData, true);
  document.addEventListener("change", onChange, true);
  document.addEventListener("reset", onReset);
}

function inputsOf(form: EventTarget | null): HTMLInputElement[] {
  return [...document.querySelectorAll<HTMLInputElement>(INPUTS)].filter((input) => input.form === form);
}

/** Drops the fields of files that are no longer chosen. */
function keepFields(input: HTMLInputElement, chosen: File[]): void {
  for (const [file, field] of fields.get(input) ?? []) {
    if (chosen.includes(file) && field.isConnected) continue;
    field.remove();
    fields.get(input)?.delete(file);
  }
}

function chosenIn(input: HTMLInputElement): File[] {
  return input.matches(":disabled") ? [] : [...(input.files ?? [])];
}

function onChange({ target }: Event): void {
  if (target instanceof HTMLInputElement && fields.has(target)) keepFields(target, chosenIn(target));
}

function onReset({ target, defaultPrevented }: Event): void {
  if (!defaultPrevented) for (const input of inputsOf(target)) keepFields(input, []);
}

/** Leaves out the bytes of files whose signed ids are sent. */
function onFormData({ target, formData }: FormDataEvent): void {
  for (const input of inputsOf(target)) {
    const uploaded = [...(fields.get(input)?.keys() ?? [])];
    if (uploaded.length === 0) continue;
    const values = formData.getAll(input.name);
    formData.delete(input.name);
    for (const value of values) {
      const isSent =
        value instanceof File && uploaded.some(({ name, size }) => name === value.name && size === value.size);
      if (!isSent) formData.append(input.name, value);
    }
  }
}

function onSubmit(event: SubmitEvent): void {
  const form = event.target as HTMLFormElement;
  if (isHeld(form)) return void holdSubmit(event, async () => false);
  const jobs = inputsOf(form).flatMap((input) => {
    const chosen = chosenIn(input);
    keepFields(input, chosen);
    return chosen.filter((file) => !fields.get(input)?.has(file)).map((file) => ({ input, file, id: nextUploadId() }));
  });
  if (jobs.length > 0 && !event.defaultPrevented) holdSubmit(event, () => uploadAll(form, jobs));
}

/** One after the other, which keeps their order, and up to the first failure. */
async function uploadAll(form: HTMLFormElement, jobs: Job[]): Promise<boolean> {
  const reset = new AbortController();
  const abort = (): void => reset.abort();
  form.addEventListener("reset", abort);
  form.setAttribute(PROCESSING, "");
  for (const job of jobs) notify(job, "initialize");
  for (const { input } of jobs) input.disabled = true;
  dispatch(form, "direct-uploads:start", {});
  try {
    for (const job of jobs) if (!(await uploadOne(job, reset.signal))) return false;
    return true;
  } finally {
    for (const { input } of jobs) input.disabled = false;
    form.removeAttribute(PROCESSING);
    form.removeEventListener("reset", abort);
    dispatch(form, "direct-uploads:end", {});
  }
}

async function uploadOne(job: Job, signal: AbortSignal): Promise<boolean> {
  const { input, file } = job;
  notify(job, "start");
  try {
    const blob = await uploadBlob(file, {
      url: input.dataset.directUploadUrl ?? "",
      signal,
      onProgress: ({ percent }) => notify(job, "progress", { progress: percent }),
      beforeBlobRequest: (xhr) => notify(job, "before-blob-request", { xhr }),
      beforeStorageRequest: (xhr) => notify(job, "before-storage-request", { xhr }),
    });
    addField(job, blob.signed_id);
    return true;
  } catch (failure) {
    const error = messageOf(failure);
    const cancelled = failure instanceof DOMException && failure.name === "AbortError";
    if (!cancelled && notify(job, "error", { error })) alert(`${file.name}: ${error}`);
    return false;
  } finally {
    notify(job, "end");
  }
}

function addField({ input, file }: Job, value: string): void {
  const field = Object.assign(document.createElement("input"), { type: "hidden", name: input.name, value });
  const form = input.getAttribute("form");
  if (form) field.setAttribute("form", form);
  input.before(field);
  fields.set(input, (fields.get(input) ?? new Map()).set(file, field));
}

function notify({ input, file, id }: Job, name: string, detail: object = {}): boolean {
  return dispatch(input, `direct-upload:${name}`, { ...detail, file, id });
}

function dispatch(target: Element, type: string, detail: object): boolean {
  return target.dispatchEvent(new CustomEvent(type, { bubbles: true, cancelable: true, detail }));
}
