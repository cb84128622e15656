export const DEFAULT_TEXTS = {
  choose: "Choose a file",
  chooseMany: "Choose files",
  drop: "or drop or paste here",
  limit: "Up to {limit}",
  cancel: "Cancel {name}",
  retry: "Retry {name}",
  remove: "Remove {name}",
  up: "Move {name} up",
  down: "Move {name} down",
  preparing: "Preparing…",
  progress: "{percent}% of {size}",
  offline: "Waiting for a connection…",
  uploading: "Uploading {name}",
  uploaded: "{name} is uploaded",
  removed: "{name} is removed",
  moved: "{name} is now {position} of {count}",
  waiting: "The form will be sent when the uploads are done.",
  required: "Choose a file.",
  unfinished: "Retry or remove the files that failed.",
  tooLarge: "File must be smaller than {limit}",
  wrongType: "File must be of type {types}",
  tooMany: "Only one file can be chosen",
  unreadable: "The file cannot be read. It may be a folder, or have been moved or changed. Choose it again.",
  unreachable: "The server cannot be reached. Check the connection and try again.",
  storageUnreachable: "The storage cannot be reached. Check the connection, and the bucket's CORS rule for this site.",
  refused: "The upload was refused (status {status}).",
  failed: "The server failed (status {status}). Try again later.",
  unexpected: "The server's answer is not that of an upload route. Sign in again, or check the upload URL.",
  etagHidden: "The bucket's CORS rule does not expose the ETag header. Add ETag to its ExposeHeaders.",
};

/** Every text that a user sees or hears. `{name}` and its like are filled in. */
export type Texts = typeof DEFAULT_TEXTS;

export type Say = (key: keyof Texts, values?: Record<string, unknown>) => string;

const texts: Texts = { ...DEFAULT_TEXTS };

export const textListeners = new Set<() => void>();

/** Translates texts for the whole page, those of elements that are shown already too. */
export function setTexts(translations: Partial<Texts>): void {
  Object.assign(texts, translations);
  for (const listener of textListeners) listener();
}

export function say(key: keyof Texts, values: Record<string, unknown> = {}, template?: string | null): string {
  return (template ?? texts[key] ?? DEFAULT_TEXTS[key]).replace(/\{(\w+)\}/g, (whole, name: string) =>
    String(values[name] ?? whole),
  );
}
