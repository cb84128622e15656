import { Readable } from "node:stream";
import { type Identity, serviceFailure } from "./failures.ts";

/** A body on its way from a service. */
export interface Download {
  key: string;
  source: Readable;
  /** The bytes that were announced. Any other number is an error. */
  length: number | undefined;
  /** Seconds to wait for the next bytes. The time in which the reader asks for none does not count. */
  timeout?: number | undefined;
}

/**
 * What `get` returns for a remote body: a cut, short or stalled transfer is a `SERVICE_UNAVAILABLE` on the stream,
 * raised only once it is read, and destroying the stream destroys the source.
 */
export function checkedDownload(service: Identity, { key, source, length, timeout }: Download): Readable {
  source.on("error", () => {});
  const chunks: AsyncIterator<Buffer> = source[Symbol.asyncIterator]();
  let received = 0;
  let timer: NodeJS.Timeout | undefined;

  async function nextChunk(): Promise<Buffer | null> {
    const { done, value } = await chunks.next().finally(() => clearTimeout(timer));
    if (!done) received += value.length;
    if (length !== undefined && (done ? received < length : received > length)) {
      throw new Error(`it sent ${received} bytes instead of ${length}`);
    }
    return done ? null : value;
  }

  return new Readable({
    highWaterMark: 256 * 1024,
    read() {
      const fail = (cause: unknown): void => {
        const action = `finish reading ${JSON.stringify(key)}`;
        this.destroy(serviceFailure(service, { action, cause, code: "SERVICE_UNAVAILABLE" }));
      };
      if (timeout) timer = setTimeout(() => fail(new Error(`nothing arrived for ${timeout} s`)), timeout * 1000);
      nextChunk()
        .then((chunk) => this.push(chunk))
        .catch(fail);
    },
    destroy(error, done) {
      clearTimeout(timer);
      source.destroy();
      done(error);
    },
  });
}

/** The answer to a range that lies past the end of a file. */
export function emptyDownload(): Readable {
  return Readable.from([], { objectMode: false });
}
