import { randomUUID } from "node:crypto";
import type { BlobHTTPHeaders } from "@azure/storage-blob";
import type { FileHeaders } from "../../src/contracts/service.ts";
import { md5, type Upload, withBody } from "../shared/body.ts";
import type { Attempt } from "../shared/calls.ts";
import { keyTaken } from "../shared/failures.ts";
import { paced } from "../shared/http.ts";
import { type Part, type PartPlan, uploadInParts } from "../shared/parts.ts";
import { type Connection, reasonOf } from "./connection.ts";

const MAX_BLOCKS = 50_000;

export function storedHeaders({ options }: Connection, headers: FileHeaders = {}): BlobHTTPHeaders {
  return {
    blobContentType: headers.contentType ?? "application/octet-stream",
    blobContentDisposition: headers.contentDisposition,
    blobCacheControl: options.cacheControl,
  };
}

/** One request for a file that fits in a block. Blocks stay invisible until their list is committed. */
export function put(
  connection: Connection,
  upload: Upload,
  plan: Pick<PartPlan, "partSize" | "concurrency">,
): Promise<void> {
  const { self, call } = connection;
  const { key, options } = upload;
  const action = `store ${JSON.stringify(key)}`;
  const writeid = randomUUID();
  const settings = (checksum: string | undefined, { signal }: Attempt): object => ({
    abortSignal: signal,
    blobHTTPHeaders: {
      ...storedHeaders(connection, options),
      ...(checksum && { blobContentMD5: Buffer.from(checksum, "base64") }),
    },
    ...(options.exclusive && { conditions: { ifNoneMatch: "*" }, metadata: { writeid } }),
  });

  return withBody(self, upload, async (chunks) => {
    const blob = await connection.blob(key);

    const commit = (work: (attempt: Attempt) => Promise<unknown>): Promise<void> =>
      call(action, async (attempt) => {
        try {
          await work(attempt);
        } catch (error) {
          if (!["BlobAlreadyExists", "ConditionNotMet"].includes(reasonOf(error) ?? "")) throw error;
          const stored = attempt.isRetry ? await blob.getProperties({ abortSignal: attempt.signal }) : undefined;
          if (stored?.metadata?.writeid !== writeid) throw keyTaken(self, key);
        }
      });

    function whole(bytes: Buffer): Promise<void> {
      const checksum = options.checksum ?? md5(bytes);
      return commit((attempt) => blob.upload(() => paced(bytes, attempt), bytes.length, settings(checksum, attempt)));
    }

    /** A taken key is refused before a block is staged on it, and again at the commit. */
    async function begin(): Promise<void> {
      if (options.exclusive && (await call(action, ({ signal }) => blob.exists({ abortSignal: signal })))) {
        throw keyTaken(self, key);
      }
    }

    async function send(_: unknown, { number, bytes }: Part): Promise<string> {
      // All ids of a blob must be of one length, and those of two writers must differ.
      const id = Buffer.from(`${writeid}${String(number).padStart(6, "0")}`).toString("base64");
      const transactionalContentMD5 = Buffer.from(md5(bytes), "base64");
      await call(action, (attempt) =>
        blob.stageBlock(id, () => paced(bytes, attempt), bytes.length, {
          transactionalContentMD5,
          abortSignal: attempt.signal,
        }),
      );
      return id;
    }

    await uploadInParts(
      chunks,
      { ...plan, maxParts: MAX_BLOCKS, byteSize: options.byteSize },
      {
        whole,
        begin,
        send,
        finish: (_, ids) => commit((attempt) => blob.commitBlockList(ids, settings(options.checksum, attempt))),
        // No call drops uncommitted blocks. Azure does it after a week.
        abort: async () => {},
      },
    );
  });
}
