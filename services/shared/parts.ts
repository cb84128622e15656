/** One piece of a file. Numbers start at 1. `bytes` is used again once the part is sent, so keep no hold on it. */
export interface Part {
  number: number;
  offset: number;
  bytes: Buffer;
  isLast: boolean;
}

/** How a file is cut. About `partSize * (concurrency + 1)` bytes are in memory. */
export interface PartPlan {
  partSize: number;
  concurrency: number;
  /** The most parts that the service takes. Parts grow to stay within it, and fewer are then sent at once. */
  maxParts: number;
  byteSize?: number | undefined;
}

/** A service's calls for a file in parts. */
export interface PartedUpload<Session, Receipt> {
  /** Stores a file that fits in one part, the empty file too. No other call is made then. */
  whole(bytes: Buffer): Promise<void>;
  begin(): Promise<Session>;
  send(session: Session, part: Part): Promise<Receipt>;
  /** The receipts are in the parts' order. */
  finish(session: Session, receipts: Receipt[]): Promise<void>;
  /** Called after any failure, when no part is in flight any more. Its own failure is ignored. */
  abort(session: Session): Promise<void>;
}

const MIB = 1024 * 1024;

/** Without a known length, the size doubles with each tenth of the parts, which reaches 100 times further. */
function sizeOfPart({ partSize, maxParts, byteSize }: PartPlan, number: number): number {
  if (byteSize === undefined) return partSize * 2 ** Math.floor(((number - 1) * 10) / maxParts);
  const least = byteSize / maxParts;
  return least > partSize ? Math.ceil(least / MIB) * MIB : partSize;
}

/** A full part is held back until more arrives, so the last one comes only after the chunks ended well. */
async function* cut(
  chunks: AsyncIterable<Uint8Array>,
  allocate: (number: number) => Buffer,
): AsyncGenerator<Part, void> {
  let number = 1;
  let offset = 0;
  let bytes = allocate(number);
  let filled = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.byteLength; ) {
      if (filled === bytes.length) {
        yield { number, offset, bytes, isLast: false };
        offset += filled;
        filled = 0;
        bytes = allocate(++number);
      }
      const piece = chunk.subarray(at, at + bytes.length - filled);
      bytes.set(piece, filled);
      filled += piece.byteLength;
      at += piece.byteLength;
    }
  }
  yield { number, offset, bytes: bytes.subarray(0, filled), isLast: true };
}

/** Stores the chunks of `withBody`: in one call if they fit in a part, else in parts sent side by side. */
export async function uploadInParts<Session, Receipt>(
  chunks: AsyncIterable<Uint8Array>,
  plan: PartPlan,
  upload: PartedUpload<Session, Receipt>,
): Promise<void> {
  const spare: Buffer[] = [];
  const parts = cut(chunks, (number) => {
    const size = Math.min(sizeOfPart(plan, number), plan.byteSize ?? Number.POSITIVE_INFINITY);
    const used = spare.pop();
    return used?.length === size ? used : Buffer.allocUnsafe(size);
  });
  const nextPart = async (): Promise<Part> => (await parts.next()).value as Part;

  const first = await nextPart();
  if (first.isLast) return upload.whole(first.bytes);

  const session = await upload.begin();
  const receipts: Receipt[] = [];
  const flying = new Set<Promise<void>>();
  let failure: { error: unknown } | undefined;
  const send = (part: Part): void => {
    // A part that failed stays in the set, where the next wait meets it.
    const sending = upload.send(session, part).then((receipt) => {
      receipts[part.number - 1] = receipt;
      spare.push(part.bytes);
      flying.delete(sending);
    });
    sending.catch((error) => {
      failure ??= { error };
    });
    flying.add(sending);
  };
  try {
    for (let part = first; ; ) {
      const room = Math.max(1, Math.floor((plan.concurrency * plan.partSize) / part.bytes.length));
      while (flying.size >= Math.min(room, plan.concurrency)) await Promise.race(flying);
      if (failure) throw failure.error;
      send(part);
      if (part.isLast) break;
      const next = nextPart();
      // A failed part must end the upload even while the source is silent.
      part = await Promise.race([Promise.all(flying).then(() => next), next]);
    }
    await Promise.all(flying);
    await upload.finish(session, receipts);
  } catch (error) {
    await Promise.allSettled(flying);
    await upload.abort(session).catch(() => {});
    throw error;
  }
}
