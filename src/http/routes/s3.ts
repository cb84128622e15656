import { countOf } from "../../uploads/announcement.ts";
import type { DirectUploads } from "../../uploads/direct-uploads.ts";
import { MAX_PARTS, type NamedPart } from "../../uploads/multipart.ts";
import { Refusal, unknownUpload } from "../../uploads/refusal.ts";
import type { Target, Upload } from "../../uploads/ticket.ts";
import type { HttpRequest, HttpResponse } from "../exchange.ts";
import { absolute } from "../origins.ts";
import { fieldsOf } from "../upload-body.ts";
import { expectMethod, json, type Uploading, type UploadRoute, WrongMethod } from "../uploading.ts";

/** `s3/params` and `s3/multipart…`, the protocol of Uppy. Its `key` is the blob's signed id. */
export function s3Route(uploading: Uploading, { starter, links, multipart }: DirectUploads): UploadRoute {
  async function params(request: HttpRequest, target: Target | undefined): Promise<HttpResponse> {
    expectMethod(request, "GET");
    const query = queryOf(request);
    const start = await uploading.start(request, "form", target, {
      filename: ["filename", query.get("filename")],
      contentType: ["type", query.get("type")],
    });
    const { url, fields, blob, signedId } = await starter.form(start);
    const location = absolute(request, links.location(blob));
    return json(200, {
      method: "POST",
      url: absolute(request, url),
      fields,
      key: signedId,
      signed_id: signedId,
      location,
    });
  }

  async function create(request: HttpRequest, target: Target | undefined): Promise<HttpResponse> {
    expectMethod(request, "POST");
    const body = await uploading.fields(request);
    const start = await uploading.start(request, "multipart", target, {
      filename: ["filename", body.filename],
      contentType: ["type", body.type],
      byteSize: ["byte_size", body.byte_size],
      checksum: ["checksum", body.checksum],
    });
    const { blob, signedId } = await starter.multipart(start);
    return json(200, { key: signedId, uploadId: links.uploadId(blob.id) });
  }

  async function proceed(request: HttpRequest, upload: Upload, step: string, key: string): Promise<HttpResponse> {
    const context = await uploading.resume(request, upload);
    if (step === "complete") {
      expectMethod(request, "POST");
      const blob = await multipart.complete(upload, partsOf((await uploading.fields(request)).parts));
      return json(200, { location: absolute(request, links.location(blob)), key, signed_id: key });
    }
    if (step !== "") {
      expectMethod(request, "GET");
      const url = await multipart.signPart(upload, partNumber(step), await uploading.sdkOptions(context, "part"));
      return json(200, { url: absolute(request, url), expires: links.lifetime });
    }
    if (request.method === "DELETE") return multipart.abort(upload).then(() => json(200, {}));
    if (request.method !== "GET") throw new WrongMethod("GET, DELETE");
    const parts = await multipart.list(upload);
    return json(
      200,
      parts.map(({ number, byteSize, etag }) => ({ PartNumber: number, Size: byteSize, ETag: etag })),
    );
  }

  return async (request, [kind, uploadId = "", step = "", more], target) => {
    if (kind === "params" && uploadId === "") return params(request, target);
    if (kind !== "multipart" || more) throw unknownUpload();
    if (uploadId === "") return create(request, target);
    const key = queryOf(request).get("key");
    if (!key) throw new Refusal("malformed", 'The request needs the upload\'s "key" in its query.');
    const upload = await links.open(uploadId, "multipart");
    // A client that resumes at another record's URL must not finish the upload for the first.
    if (!links.isKeyOf(upload, key) || !isSame(target, upload.ticket.target)) throw unknownUpload();
    return proceed(request, upload, step, key);
  };
}

function queryOf({ target }: HttpRequest): URLSearchParams {
  return new URLSearchParams(target.includes("?") ? target.slice(target.indexOf("?")) : "");
}

function isSame(one: Target | undefined, other: Target | undefined): boolean {
  return one?.model === other?.model && one?.name === other?.name && one?.recordId === other?.recordId;
}

function partNumber(value: unknown): number {
  const number = countOf(value) ?? 0;
  if (number >= 1 && number <= MAX_PARTS) return number;
  throw new Refusal("malformed", `A part needs a number from 1 to ${MAX_PARTS}.`);
}

function partsOf(value: unknown): NamedPart[] {
  const parts = Array.isArray(value) ? value.map(fieldsOf) : [];
  if (parts.length === 0 || parts.some(({ ETag }) => typeof ETag !== "string")) {
    throw new Refusal("malformed", 'The request needs "parts" to be a list of { PartNumber, ETag }.');
  }
  return parts.map(({ PartNumber, ETag }) => ({ number: partNumber(PartNumber), etag: String(ETag) }));
}
