import { expect } from "vitest";
import { imageFile, md5, shapeOf } from "../support/app.ts";

export const bytesOf = async (holder) => Buffer.from(await holder.arrayBuffer());

export function formOf(fields) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  return form;
}

/** The file of `imageFile()` is served whole and in part, and its thumbnail too. */
export async function expectServed(get, file, { original, thumb }) {
  const bytes = await bytesOf(file);
  expect(await bytesOf(await get(original))).toEqual(bytes);
  expect(await shapeOf(await get(thumb))).toEqual({ format: "png", width: 100, height: 75 });
  const part = await get(original, { headers: { range: "bytes=10-19" } });
  expect([part.status, part.headers.get("content-range")]).toEqual([206, `bytes 10-19/${bytes.length}`]);
  expect(await bytesOf(part)).toEqual(bytes.subarray(10, 20));
}

/** What the README of each example with a JSON API tells its reader to do. */
export async function expectAvatarApi({ get }, example) {
  const post = (avatar) => get("/users", { method: "POST", body: formOf({ name: "Ada", avatar }) });
  const file = await imageFile({ name: "Ada née Byron.png" });
  const user = await (await post(file)).json();
  expect(user).toMatchObject({ name: "Ada", avatar: { filename: "Ada née Byron.png", contentType: "image/png" } });
  const urls = { original: user.avatar.url, thumb: user.avatar.variants.thumb };
  await expectServed(get, file, urls);

  const refused = await post(new File(["no image"], "notes.txt"));
  expect([refused.status, await refused.json()]).toMatchObject([422, { issues: [{ code: "contentType" }] }]);
  expect(example.fileCount()).toBe(2);

  expect((await get(`/users/${user.id}/avatar`, { method: "DELETE" })).status).toBe(204);
  for (const url of Object.values(urls)) expect((await get(url)).status).toBe(404);
  expect(example.fileCount()).toBe(0);
}

export const postJson = (get, url, body, headers = {}) =>
  get(url, { method: "POST", headers: { "content-type": "application/json", ...headers }, body: JSON.stringify(body) });

/** The first step of a direct upload, as @rails/activestorage does it. */
export async function announce(get, url, bytes, type, headers = {}) {
  const blob = { filename: "file", content_type: type, byte_size: bytes.length, checksum: md5(bytes) };
  const answer = await postJson(get, url, { blob }, headers);
  expect(answer.status).toBe(200);
  return answer.json();
}

/** Both steps. Gives the signed id. */
export async function uploadDirectly(get, url, bytes, type) {
  const { direct_upload, signed_id } = await announce(get, url, bytes, type);
  const answer = await get(direct_upload.url, { method: "PUT", headers: direct_upload.headers, body: bytes });
  expect([answer.status, await answer.text()]).toEqual([204, ""]);
  return signed_id;
}

/** Each way to send and to read a file works through `get`, on a storage whose direct uploads are open. */
export async function expectRoutesToWork(get, { prisma, storage }, toPublic = (url) => url) {
  const file = await imageFile();
  const bytes = await bytesOf(file);
  const uploadUrl = toPublic(storage.uploadUrl({ model: "User", name: "avatar" }));
  const user = await prisma.user.create({ data: { avatar: await uploadDirectly(get, uploadUrl, bytes, file.type) } });
  for (const mode of ["redirect", "proxy"]) {
    const [original, thumb] = await Promise.all([
      user.avatar.url({ mode }),
      user.avatar.url({ mode, variant: "thumb" }),
    ]);
    await expectServed(get, file, { original: toPublic(original), thumb: toPublic(thumb) });
  }

  const upload_request = { filename: file.name, content_type: file.type, file_size: file.size };
  const { url, fields } = await (await postJson(get, `${uploadUrl}/upload_requests`, { upload_request })).json();
  const stored = await get(url, { method: "POST", body: formOf({ ...fields, file }) });
  expect(stored.status).toBe(204);
  expect(await bytesOf(await get(stored.headers.get("location")))).toEqual(bytes);
}
