import { createHash } from "node:crypto";
import { Refusal } from "../loopback.ts";

/** One bucket's objects, with the rules that the JSON and the XML API share. */
export function createBucket(bucket) {
  const objects = new Map();
  let generation = 1;

  function find(name) {
    if (!objects.has(name)) throw new Refusal(404, "notFound", `No such object: ${bucket}/${name}`);
    return objects.get(name);
  }

  function checkGeneration(name, wanted) {
    if (wanted != null && wanted !== (objects.get(name)?.resource.generation ?? "0")) {
      throw new Refusal(412, "conditionNotMet", "At least one of the pre-conditions you specified did not hold.");
    }
  }

  function store(name, bytes, given, ifGenerationMatch) {
    if (!name || Buffer.byteLength(name) > 1024 || /[\r\n]|^\.\.?$/.test(name)) {
      throw new Refusal(400, "invalid", "The specified object name is not valid.");
    }
    const md5Hash = createHash("md5").update(bytes).digest("base64");
    if (given.md5Hash && given.md5Hash !== md5Hash) {
      const message = `Provided MD5 hash "${given.md5Hash}" doesn't match calculated MD5 hash "${md5Hash}".`;
      throw new Refusal(400, "invalid", message);
    }
    checkGeneration(name, ifGenerationMatch);
    const resource = {
      ...given,
      kind: "storage#object",
      bucket,
      name,
      md5Hash,
      size: String(bytes.length),
      generation: String(generation++),
      updated: new Date().toISOString(),
    };
    objects.set(name, { resource, bytes });
    return resource;
  }

  function download(name, range, overrides = new URLSearchParams()) {
    const { resource, bytes } = find(name);
    // Unlike on S3, what is stored with the object wins over what the URL asks for.
    const disposition = resource.contentDisposition ?? overrides.get("response-content-disposition");
    const headers = {
      "content-type": resource.contentType ?? overrides.get("response-content-type") ?? "application/octet-stream",
      ...(disposition && { "content-disposition": disposition }),
      ...(resource.cacheControl && { "cache-control": resource.cacheControl }),
      "x-goog-hash": `md5=${resource.md5Hash}`,
    };
    const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(range ?? "") ?? [];
    if (first === undefined) return { headers, body: bytes };
    if (Number(first) >= bytes.length) throw new Refusal(416, "requestedRangeNotSatisfiable");
    const end = Math.min(last ? Number(last) : bytes.length, bytes.length - 1);
    headers["content-range"] = `bytes ${first}-${end}/${bytes.length}`;
    return { status: 206, headers, body: bytes.subarray(Number(first), end + 1) };
  }

  return { objects, find, checkGeneration, store, download, isPublic: false };
}
