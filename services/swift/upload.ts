import { createHash, randomUUID } from "node:crypto";
import type { FileHeaders } from "../../src/contracts/service.ts";
import { type Upload, withBody } from "../shared/body.ts";
import { keyTaken } from "../shared/failures.ts";
import { type Part, type PartPlan, uploadInParts } from "../shared/parts.ts";
import type { Connection, Request } from "./connection.ts";
import { head } from "./objects.ts";
import { deleteSegments, isMadeOf, segmentContainer, segmentFolder, WRITE_ID } from "./segments.ts";

const MAX_SEGMENTS = 1000;

const etagOf = (bytes: Buffer): string => createHash("md5").update(bytes).digest("hex");

export function storedHeaders({ contentType, contentDisposition }: FileHeaders = {}): Record<string, string> {
  return {
    "Content-Type": contentType ?? "application/octet-stream",
    ...(contentDisposition && { "Content-Disposition": contentDisposition }),
  };
}

/** One request for a file that fits in a segment, else a static large object. The server checks every ETag. */
export function put(
  connection: Connection,
  upload: Upload,
  plan: Pick<PartPlan, "partSize" | "concurrency">,
): Promise<void> {
  const { self, send } = connection;
  const { key, options } = upload;
  const action = `store ${JSON.stringify(key)}`;
  const id = randomUUID();
  const sent: string[] = [];

  /** Ceph ignores `If-None-Match` on its Swift API, so the key is looked up as well. */
  async function refuseIfTaken(): Promise<void> {
    if (options.exclusive && (await head(connection, action, connection.pathOf(key)))) throw keyTaken(self, key);
  }

  async function commit(request: Pick<Request, "body" | "query" | "headers">): Promise<void> {
    await refuseIfTaken();
    const path = connection.pathOf(key);
    const guard = options.exclusive && { "if-none-match": "*" };
    const headers = { ...storedHeaders(options), ...request.headers, ...guard, [WRITE_ID]: id };
    const { status } = await send(action, { ...request, method: "PUT", path, headers, allow: guard ? [412] : [] });
    // An earlier try may have stored the file and lost its answer.
    if (status === 412 && (await head(connection, action, path))?.[WRITE_ID] !== id) throw keyTaken(self, key);
  }

  async function begin(): Promise<string> {
    await connection.checkContainer();
    await refuseIfTaken();
    await send(action, { method: "PUT", path: segmentContainer(connection), allow: [403, 409] });
    return segmentFolder(connection.pathOf(key), id);
  }

  async function sendSegment(folder: string, { number, bytes }: Part): Promise<object> {
    const name = folder + String(number).padStart(6, "0");
    const [path, etag] = [`${segmentContainer(connection)}/${name}`, etagOf(bytes)];
    sent.push(name);
    await send(action, { method: "PUT", path, headers: { ...storedHeaders(), etag }, body: bytes });
    return { path: `/${path}`, etag, size_bytes: bytes.length };
  }

  let isCommitting = false;
  return withBody(self, upload, (chunks) =>
    uploadInParts(
      chunks,
      { ...plan, maxParts: MAX_SEGMENTS, byteSize: options.byteSize },
      {
        whole: (body) => commit({ body, headers: { etag: etagOf(body) } }),
        begin,
        send: sendSegment,
        finish(_, segments) {
          isCommitting = true;
          return commit({ body: Buffer.from(JSON.stringify(segments)), query: { "multipart-manifest": "put" } });
        },
        async abort() {
          // A manifest whose answer was lost needs its segments.
          if (isCommitting && (await isMadeOf(connection, connection.pathOf(key), id))) return;
          await deleteSegments(connection, sent);
        },
      },
    ),
  );
}
