import type { DirectUploads } from "../../uploads/direct-uploads.ts";
import { unknownUpload } from "../../uploads/refusal.ts";
import type { Target } from "../../uploads/ticket.ts";
import type { HttpRequest, HttpResponse } from "../exchange.ts";
import { absolute } from "../origins.ts";
import { fieldsOf } from "../upload-body.ts";
import { expectMethod, json, type Uploading, type UploadRoute } from "../uploading.ts";

/**
 * `POST direct_uploads[/:token]`, the protocol of @rails/activestorage, and `POST direct_uploads/complete/:token`.
 * The routes of the other protocols stand `below` it, so that one URL serves every client.
 */
export function directUploadsRoute(
  uploading: Uploading,
  { targets, starter, links, completion, signedIds }: DirectUploads,
  below: Record<string, UploadRoute>,
): UploadRoute {
  async function create(request: HttpRequest, target: Target | undefined): Promise<HttpResponse> {
    expectMethod(request, "POST");
    const body = await uploading.fields(request);
    const given = fieldsOf(body.blob);
    const start = await uploading.start(request, "put", target, {
      filename: ["blob.filename", given.filename],
      contentType: ["blob.content_type", given.content_type],
      byteSize: ["blob.byte_size", given.byte_size],
      checksum: ["blob.checksum", given.checksum],
    });
    const completes = body.completes === true;
    const { blob, signedId, url, headers } = await starter.put(start, completes);
    return json(200, {
      ...{ id: blob.id, key: blob.key, filename: blob.filename, content_type: blob.contentType, metadata: {} },
      ...{ service_name: blob.serviceName, byte_size: blob.byteSize, checksum: blob.checksum },
      ...{ created_at: blob.createdAt, signed_id: signedId },
      direct_upload: {
        ...{ url: absolute(request, url), headers },
        ...(completes && { complete_url: absolute(request, links.completion(blob.id)) }),
      },
    });
  }

  async function complete(request: HttpRequest, token: string): Promise<HttpResponse> {
    expectMethod(request, "POST");
    const upload = await links.open(token, "complete");
    await uploading.resume(request, upload);
    return json(200, { signed_id: signedIds.sign((await completion.complete(upload.blob)).id) });
  }

  return async (request, segments) => {
    const [first = "", ...rest] = segments;
    if (first === "complete") return complete(request, rest[0] ?? "");
    const target = first === "" || Object.hasOwn(below, first) ? undefined : targets.read(first);
    const [name = "", ...tail] = target ? rest : segments;
    if (name === "") return create(request, target);
    const route = Object.hasOwn(below, name) ? below[name] : undefined;
    if (!route) throw unknownUpload();
    return route(request, tail, target);
  };
}
