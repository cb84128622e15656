import type { DirectUploads } from "../../uploads/direct-uploads.ts";
import { unknownUpload } from "../../uploads/refusal.ts";
import { absolute } from "../origins.ts";
import { fieldsOf } from "../upload-body.ts";
import { expectMethod, json, type Uploading, type UploadRoute } from "../uploading.ts";

/** `POST upload_requests`: a signed form for clients of a JSON API. */
export function uploadRequestsRoute(uploading: Uploading, { starter }: DirectUploads): UploadRoute {
  return async (request, [more], target) => {
    if (more) throw unknownUpload();
    expectMethod(request, "POST");
    const body = await uploading.fields(request);
    const field = (name: string): [string, unknown] => [
      name,
      fieldsOf(body.upload_request)[name] ?? body[`upload_request[${name}]`] ?? body[name],
    ];
    const announced = { filename: field("filename"), contentType: field("content_type"), byteSize: field("file_size") };
    const form = await starter.form(await uploading.start(request, "form", target, announced));
    const url = absolute(request, form.url);
    return json(201, { url, fields: form.fields, signed_id: form.signedId }, { location: url });
  };
}
