import { usualSpelling } from "../../blobs/content-type-claims.ts";
import type { Limits } from "../../contracts/limits.ts";
import type { DirectUploads } from "../../uploads/direct-uploads.ts";
import { Refusal } from "../../uploads/refusal.ts";
import { transferType } from "../../uploads/starter.ts";
import type { HttpRequest, HttpResponse } from "../exchange.ts";
import { absolute } from "../origins.ts";
import { bytesOf, readForm } from "../upload-body.ts";
import type { UploadRoute } from "../uploading.ts";

/** `PUT` and `POST files/:token`. Like the presigned URLs that they stand in for, they ask only for their token. */
export function fileUploadsRoute({ links, receiver }: DirectUploads, limits: Limits): UploadRoute {
  async function put(request: HttpRequest, token: string): Promise<HttpResponse> {
    const upload = await links.open(token, "put", "part");
    if (upload.step === "part") {
      const etag = await receiver.part(upload, upload.part, bytesOf(request));
      return { status: 200, headers: { etag, "content-length": "0" } };
    }
    const { contentType, state } = upload.blob;
    const sent = request.header("content-type");
    // A ready blob has its real type, which need not be the announced one.
    if (state === "pending" && sent && ![contentType, transferType(contentType)].includes(usualSpelling(sent))) {
      throw new Refusal("invalid", `The file was announced as ${contentType}, and must be sent as that.`);
    }
    return { status: 204, headers: { etag: etagOf(await receiver.file(upload, bytesOf(request))) } };
  }

  async function post(request: HttpRequest, token: string): Promise<HttpResponse> {
    const upload = await links.open(token, "form");
    const { contentType, state } = upload.blob;
    const checksum = await readForm(request, limits, (fields, file) => {
      const [key, type = contentType] = [fields.get("key"), fields.get("content-type")];
      if ((key !== undefined && !links.isKeyOf(upload, key)) || (state === "pending" && type !== contentType)) {
        throw new Refusal("forbidden", "The form's fields are not the ones that were signed.");
      }
      return receiver.file(upload, file);
    });
    const location = absolute(request, links.location(upload.blob));
    return { status: 204, headers: { etag: etagOf(checksum), location } };
  }

  return (request, [token = ""]) => (request.method === "PUT" ? put : post)(request, token);
}

function etagOf(checksum: string): string {
  return `"${Buffer.from(checksum, "base64").toString("hex")}"`;
}
