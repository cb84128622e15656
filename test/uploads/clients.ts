import { Readable } from "node:stream";
import { hasManyAttached, hasOneAttached } from "prisma-attached";
import { expect } from "vitest";
import { createApp, md5 } from "../support/app.ts";

export const MB = 1024 * 1024;
export const UNBOUND = "/storage/direct_uploads";

export const bytesOf = async (file) => Buffer.from(await file.arrayBuffer());
export const keysOf = async (service) => (await Readable.from(service.list()).toArray()).map(({ key }) => key).sort();

/** The JSON of an answer that must have succeeded. */
export async function accepted(answer) {
  const response = await answer;
  const text = await response.text();
  expect(response.ok, `${response.status} ${text}`).toBe(true);
  return response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : undefined;
}

/** The status and the words of a refusal. */
export async function refusal(answer) {
  const response = await answer;
  return [response.status, (await response.json()).error];
}

/** An app whose upload routes are open, with the requests of each protocol. `avatar` and `images` are options. */
export async function uploadApp({ directUploads = {}, config = {}, avatar = {}, images = {}, ...options } = {}) {
  const app = await createApp({
    models: { User: { avatar: hasOneAttached(avatar) }, Message: { images: hasManyAttached(images) } },
    config: { directUploads: { authorize: () => true, ...directUploads }, ...config },
    ...options,
  });
  const post = (url, body, headers = {}) =>
    app.get(url, {
      method: "POST",
      body: JSON.stringify(body),
      headers: { "content-type": "application/json", ...headers },
    });

  const announce = async (url, file, more = {}) => {
    const blob = {
      filename: file.name,
      content_type: file.type,
      byte_size: file.size,
      checksum: md5(await bytesOf(file)),
    };
    return post(url, { blob, ...more });
  };
  const put = ({ direct_upload: { url, headers } }, body) => fetch(url, { method: "PUT", headers, body: body.slice() });
  const submit = ({ url, fields }, file) => {
    const body = new FormData();
    for (const [name, value] of Object.entries({ ...fields, file })) body.append(name, value);
    return fetch(url, { method: "POST", body });
  };
  const params = (url, { name, type }) => app.get(`${url}/s3/params?${new URLSearchParams({ filename: name, type })}`);

  /** An upload in parts that has been started. */
  async function inParts(url, { name, type }, more = {}) {
    const { key, uploadId } = await accepted(
      post(`${url}/s3/multipart`, { filename: name, type, metadata: {}, ...more }),
    );
    const at = (step = "") =>
      `${url}/s3/multipart/${encodeURIComponent(uploadId)}${step}?${new URLSearchParams({ key })}`;
    const sign = async (number) => (await accepted(app.get(at(`/${number}`)))).url;
    return {
      ...{ key, uploadId, at, sign },
      async send(PartNumber, body) {
        const response = await fetch(await sign(PartNumber), { method: "PUT", body });
        await accepted(response);
        return { PartNumber, ETag: response.headers.get("etag") };
      },
      list: () => app.get(at()),
      complete: (parts) => post(at("/complete"), { parts }),
      abort: () => app.get(at(), { method: "DELETE" }),
    };
  }

  /** Each sends a whole file as that client does, and gives what the client is left with to attach it. */
  const clients = {
    async rails(url, file) {
      const blob = await accepted(announce(url, file));
      await accepted(put(blob, file));
      return blob.signed_id;
    },
    async completing(url, file) {
      const blob = await accepted(announce(url, file, { completes: true }));
      await accepted(put(blob, file));
      return (await accepted(post(blob.direct_upload.complete_url))).signed_id;
    },
    async api(url, file) {
      const { name, type, size } = file;
      const form = await accepted(
        post(`${url}/upload_requests`, { filename: name, content_type: type, file_size: size }),
      );
      await accepted(submit(form, file));
      return form.signed_id;
    },
    async uppy(url, file) {
      const form = await accepted(params(url, file));
      await accepted(submit(form, file));
      return form.fields.key;
    },
    async multipart(url, file) {
      const upload = await inParts(url, file);
      const parts = [];
      for (let start = 0; start === 0 || start < file.size; start += 5 * MB) {
        parts.push(await upload.send(parts.length + 1, file.slice(start, start + 5 * MB)));
      }
      return (await accepted(upload.complete(parts))).key;
    },
  };
  return {
    ...{ ...app, post, announce, put, submit, params, inParts, clients },
    /** The default service. */
    vault: app.services[config.service ?? "local"],
    avatarUrl: (id = undefined) => app.storage.uploadUrl({ model: "User", name: "avatar", id }),
    imagesUrl: (id = undefined) => app.storage.uploadUrl({ model: "Message", name: "images", id }),
    userWith: (avatar) => app.prisma.user.create({ data: { avatar } }),
  };
}

export const appOn = (vault, options = {}) =>
  uploadApp({ ...options, config: { service: "vault", services: { vault }, ...options.config } });

export const CLIENTS = ["rails", "completing", "api", "uppy", "multipart"];
