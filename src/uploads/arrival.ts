import { Readable } from "node:stream";
import { SNIFF_BYTES } from "../blobs/content-type.ts";
import type { FileHeaders, Service } from "../contracts/service.ts";

/** Bytes that a client has sent, not yet judged. */
export interface Arrival {
  byteSize: number;
  /** Enough of their start to tell their type. */
  head(): Promise<Uint8Array>;
  copyTo(key: string, headers: FileHeaders): Promise<void>;
}

/** The file at `key`, if there is one. */
export async function fileArrival(service: Service, key: string): Promise<Arrival | undefined> {
  const byteSize = (await service.stat(key))?.byteSize;
  if (byteSize === undefined) return undefined;
  return {
    byteSize,
    head: async () =>
      byteSize === 0
        ? new Uint8Array()
        : headOf(await service.get(key, { start: 0, end: Math.min(byteSize, SNIFF_BYTES) - 1 })),
    async copyTo(to, headers) {
      // A later upload replaces the staged file by another, so it never reaches the link.
      const path = service.localPath?.(key);
      if (path !== undefined && (await service.link?.(to, path).catch(() => false))) return;
      if (service.copy) return service.copy(key, to, headers);
      await putAll(service, to, await service.get(key), { ...headers, byteSize });
    },
  };
}

/** Files that make one, in this order. */
export function joinedArrival(service: Service, files: readonly { key: string; byteSize: number }[]): Arrival {
  const byteSize = files.reduce((sum, file) => sum + file.byteSize, 0);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for (const { key } of files) yield* await service.get(key);
  }
  return {
    byteSize,
    head: () => headOf(chunks()),
    copyTo: (to, headers) => putAll(service, to, chunks(), { ...headers, byteSize }),
  };
}

/** Stores chunks, and lets go of their source whatever the service does. Their own error wins. */
export async function putAll(
  service: Service,
  key: string,
  chunks: AsyncIterable<Uint8Array>,
  options: Parameters<Service["put"]>[2],
): Promise<void> {
  const body = chunks instanceof Readable ? chunks : Readable.from(chunks, { objectMode: false });
  body.on("error", () => {});
  try {
    await service.put(key, body, options);
    if (body.errored) throw body.errored;
  } finally {
    body.destroy();
  }
}

async function headOf(chunks: AsyncIterable<Uint8Array>): Promise<Uint8Array> {
  const first: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    first.push(Buffer.from(chunk));
    length += chunk.length;
    if (length > SNIFF_BYTES) break;
  }
  return Buffer.concat(first);
}
