import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { messageOf, StorageError } from "../contracts/errors.ts";
import type { PutOptions, Service } from "../contracts/service.ts";
import type { Intake } from "./intake.ts";

interface Written {
  byteSize: number;
  checksum: string;
}

/** Stores, counts and hashes in one pass. */
export async function write(service: Service, key: string, intake: Intake, options: PutOptions): Promise<Written> {
  const hash = createHash("md5");
  let byteSize = 0;
  async function* measured(): AsyncGenerator<Uint8Array> {
    for await (const chunk of intake.body instanceof Uint8Array ? [intake.body] : intake.body) {
      hash.update(chunk);
      byteSize += chunk.length;
      yield chunk;
    }
  }

  try {
    if (intake.move && intake.path && (await service.link?.(key, intake.path, options))) {
      try {
        for await (const _ of measured());
      } catch (error) {
        await service.delete(key);
        throw error;
      }
    } else if (intake.body instanceof Uint8Array) {
      return await writeBytes(service, key, intake.body, options);
    } else {
      const body = Readable.from(measured(), { objectMode: false }).on("error", () => {});
      await service.put(key, body, { ...options, byteSize: intake.byteSize });
      if (body.errored) throw body.errored;
    }
    return { byteSize, checksum: hash.digest("base64") };
  } catch (cause) {
    if (cause instanceof StorageError) throw cause;
    const code = (cause as NodeJS.ErrnoException | null)?.code === "ENOSPC" ? "SERVICE_FULL" : "SERVICE_FAILED";
    throw new StorageError(code, `Storing "${intake.filename}" failed: ${messageOf(cause)}. Nothing was attached.`, {
      cause,
    });
  }
}

/** The checksum guards the way to another machine. A service on this one would only hash the same memory again. */
async function writeBytes(service: Service, key: string, bytes: Uint8Array, options: PutOptions): Promise<Written> {
  const byteSize = bytes.length;
  const isLocal = service.localPath !== undefined && service.replicate === undefined;
  const begun = isLocal ? service.put(key, bytes, { ...options, byteSize }) : undefined;
  const written = { byteSize, checksum: createHash("md5").update(bytes).digest("base64") };
  await (begun ?? service.put(key, bytes, { ...options, ...written }));
  return written;
}
