import { servingHeaders } from "../../blobs/headers.ts";
import type { BlobReader } from "../../blobs/reader.ts";
import type { AttachmentRepository } from "../../contracts/repository.ts";
import type { Tokens } from "../../urls/tokens.ts";
import { notFound, plain, type Route, unlessRead } from "../exchange.ts";
import type { Reading } from "../reading.ts";
import { zipOf } from "../zip.ts";

/** `GET archives/:token/:filename`: what a has-many holds now, as a ZIP. `authorize` must allow every file. */
export function archivesRoute(
  tokens: Tokens,
  reading: Reading,
  { attachments, reader }: { attachments: AttachmentRepository; reader: BlobReader },
): Route {
  return async (request, [token = ""]) => {
    const [recordType = "", recordId = "", name, filename] = tokens.verify("archive", token)?.claims.map(String) ?? [];
    if (filename === undefined) return notFound();
    const refusal = unlessRead(request);
    if (refusal) return refusal;

    const blobs = (await attachments.ofRecords(recordType, [recordId], name)).map((attachment) => attachment.blob);
    for (const blob of blobs) {
      if (!(await reading.isAllowed(request, { blob, variants: new Map() }))) return plain(403, "Forbidden");
    }
    const { contentType, contentDisposition } = servingHeaders(
      { filename, contentType: "application/zip" },
      "attachment",
      [],
    );
    const headers = {
      "content-type": contentType,
      "content-disposition": contentDisposition,
      "cache-control": "private, no-store",
      "x-content-type-options": "nosniff",
    };
    const body = request.method === "HEAD" ? undefined : zipOf(blobs, (blob) => reader.stream(blob));
    return { status: 200, headers, body };
  };
}
