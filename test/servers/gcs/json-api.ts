import { randomUUID } from "node:crypto";
import { Refusal } from "../loopback.ts";

const QUANTUM = 256 * 1024;

/** Objects: get, list, delete, rewrite, and insert by multipart and resumable upload. */
export function jsonApi(bucketNamed, quirks) {
  const sessions = new Map();

  function list(bucket, query) {
    const after = Buffer.from(query.get("pageToken") ?? "", "base64url").toString();
    const names = [...bucket.objects.keys()].filter(
      (name) => name.startsWith(query.get("prefix") ?? "") && name > after,
    );
    const page = names.sort().slice(0, Math.min(Number(query.get("maxResults") ?? 1000), quirks.pageSize));
    return {
      kind: "storage#objects",
      ...(page.length > 0 && { items: page.map((name) => bucket.find(name).resource) }),
      ...(page.length < names.length && { nextPageToken: Buffer.from(page.at(-1)).toString("base64url") }),
    };
  }

  function insert(bucket, { query, headers, body }) {
    const generation = query.get("ifGenerationMatch");
    if (query.get("uploadType") === "resumable") {
      const given = { contentType: headers["x-upload-content-type"], ...JSON.parse(body.toString() || "{}") };
      const name = query.get("name") ?? given.name;
      bucket.checkGeneration(name, generation);
      const id = randomUUID();
      sessions.set(id, { bucket, name, given, generation, chunks: [], size: 0 });
      return { headers: { location: `http://${headers.host}/upload/storage/v1/b/-/o?upload_id=${id}` } };
    }
    const boundary = /^multipart\/related; boundary="?([^"]+)/.exec(headers["content-type"])[1];
    const [resource, media] = `\r\n${body.toString("latin1")}`
      .split(`\r\n--${boundary}`)
      .slice(1, 3)
      .map((part) => Buffer.from(part.slice(part.indexOf("\r\n\r\n") + 4), "latin1"));
    const given = JSON.parse(resource.toString());
    return { json: bucket.store(query.get("name") ?? given.name, media, given, generation) };
  }

  function resume({ method, query, headers, body }) {
    const session = sessions.get(query.get("upload_id"));
    if (!session) throw new Refusal(404, "notFound", "No such upload.");
    if (session.resource) return { json: session.resource };
    if (method === "DELETE") return { status: sessions.delete(query.get("upload_id")) && 499 };

    const [, first, last, total] = /^bytes (?:(\d+)-(\d+)|\*)\/(\d+|\*)$/.exec(headers["content-range"]) ?? [];
    if (!total || body.length !== (first ? last - first + 1 : 0) || Number(first) > session.size) {
      throw new Refusal(400, "invalid", "Invalid Content-Range.");
    }
    if (total === "*" && body.length % QUANTUM) throw new Refusal(400, "invalid", "A chunk is no multiple of 256 KiB.");
    // Bytes that were persisted already are ignored, and the service need not keep all of a chunk.
    const fresh = body.subarray(session.size - Number(first ?? session.size)).subarray(0, quirks.keepsAtMost);
    session.chunks.push(fresh);
    session.size += fresh.length;
    if (session.size !== Number(total)) {
      return { status: 308, headers: session.size > 0 ? { range: `bytes=0-${session.size - 1}` } : {} };
    }
    const md5Hash = /md5=([^,]+)/.exec(headers["x-goog-hash"] ?? "")?.[1] ?? session.given.md5Hash;
    const bytes = Buffer.concat(session.chunks.splice(0));
    session.resource = session.bucket.store(session.name, bytes, { ...session.given, md5Hash }, session.generation);
    return { json: session.resource };
  }

  /** A large copy takes several calls, so this one always takes two. */
  function rewrite(source, target, name, { query, body }) {
    if (!query.has("rewriteToken")) return { json: { done: false, rewriteToken: body.toString("hex") || "7b7d" } };
    const given = JSON.parse(Buffer.from(query.get("rewriteToken"), "hex").toString());
    const metadata = Object.keys(given).length > 0 ? given : source.resource;
    return { json: { done: true, resource: target.store(name, source.bytes, metadata) } };
  }

  function handle(request) {
    const { method, path, query, headers } = request;
    if (query.has("upload_id")) return resume(request);
    const [bucketName, , name, verb, , toBucket, , toName] = path
      .replace(/^.*?\/v1\/b\//, "")
      .split("/")
      .map(decodeURIComponent);
    const bucket = bucketNamed(bucketName);
    if (path.startsWith("/upload/")) return insert(bucket, request);
    if (!name) return { json: list(bucket, query) };
    const object = bucket.find(name);
    if (verb === "rewriteTo") return rewrite(object, bucketNamed(toBucket), toName, request);
    if (method === "DELETE") return { status: bucket.objects.delete(name) && 204 };
    return query.get("alt") === "media" ? bucket.download(name, headers.range) : { json: object.resource };
  }

  return { handle, openSessions: () => [...sessions.values()].filter((session) => !session.resource).length };
}
