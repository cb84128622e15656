const PREFIX = "prisma-attached:upload:";
const LIFE = 2 * 24 * 3600 * 1000;

export interface Part {
  PartNumber: number;
  ETag: string;
}

/** An upload in parts that the server has opened. */
export interface OpenUpload {
  key: string;
  uploadId: string;
  /** Present once all are sent, when the server may have joined them already. */
  parts?: Part[];
}

/** Where an unfinished upload is noted, so that a later call finds it. */
export interface Bookmark {
  found?: OpenUpload | undefined;
  save(upload: OpenUpload): void;
  clear(): void;
}

/** Stands in where localStorage is blocked or full: a retry then still resumes, though a reload does not. */
const memory = new Map<string, OpenUpload>();
const inUse = new Set<string>();

/** Lends the bookmark of `identity`. While another upload has it, in any tab, `use` gets one that keeps nothing. */
export async function withBookmark<T>(identity: string, use: (bookmark: Bookmark) => Promise<T>): Promise<T> {
  const name = PREFIX + identity;
  const release = await claim(name);
  if (!release) return use({ save() {}, clear() {} });
  try {
    return await use(bookmarkOf(name));
  } finally {
    await release();
  }
}

/** The browser frees a tab's locks when it closes or reloads. Pages on plain HTTP have none. */
function claim(name: string): Promise<(() => Promise<unknown>) | undefined> {
  return new Promise((resolve) => {
    const hold = (): Promise<void> | undefined => {
      if (inUse.has(name)) return void resolve(undefined);
      inUse.add(name);
      return new Promise((unlock) =>
        resolve(() => {
          inUse.delete(name);
          unlock();
          return held;
        }),
      );
    };
    const held: Promise<unknown> = Promise.resolve()
      .then(() => navigator.locks.request(name, { ifAvailable: true }, (lock) => (lock ? hold() : resolve(undefined))))
      .catch(hold);
  });
}

function bookmarkOf(name: string): Bookmark {
  ifAllowed(dropOld);
  return {
    found: memory.get(name) ?? stored(name),
    save(upload): void {
      memory.set(name, upload);
      ifAllowed(() => {
        localStorage.setItem(name, JSON.stringify({ ...upload, savedAt: Date.now() }));
        memory.delete(name);
      });
    },
    clear(): void {
      memory.delete(name);
      ifAllowed(() => localStorage.removeItem(name));
    },
  };
}

function stored(name: string): OpenUpload | undefined {
  const saved = ifAllowed(() => JSON.parse(localStorage.getItem(name) ?? ""));
  return saved?.key && saved.uploadId && saved.savedAt > Date.now() - LIFE ? saved : undefined;
}

function dropOld(): void {
  for (const name of Object.keys(localStorage)) {
    if (name.startsWith(PREFIX) && !stored(name)) localStorage.removeItem(name);
  }
}

function ifAllowed<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
