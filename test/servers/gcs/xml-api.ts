import { createHash } from "node:crypto";
import { Refusal } from "../loopback.ts";

const encode = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);

/** What a V4 signature of this request covers, worked out as the service does it. */
export function stringToSign({ method, path, query, headers }) {
  const names = query.get("X-Goog-SignedHeaders");
  const sent = { ...headers, host: headers.host.replace(/:\d+$/, "") };
  const canonical = [
    method,
    path,
    [...query]
      .filter(([name]) => name !== "X-Goog-Signature")
      .map(([name, value]) => [encode(name), encode(value)])
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map((pair) => pair.join("="))
      .join("&"),
    names
      .split(";")
      .map((name) => `${name}:${(sent[name] ?? "").trim().replace(/\s+/g, " ")}\n`)
      .join(""),
    names,
    headers["x-goog-content-sha256"] ?? "UNSIGNED-PAYLOAD",
  ].join("\n");
  const scope = query.get("X-Goog-Credential").replace(/^[^/]*\//, "");
  const digest = createHash("sha256").update(canonical).digest("hex");
  return ["GOOG4-RSA-SHA256", query.get("X-Goog-Date"), scope, digest].join("\n");
}

/** Signed URLs, signed forms and anonymous reads. `verifies(email, text, signature)` knows the accounts' keys. */
export function xmlApi(bucketNamed, verifies) {
  function checkSignature(credential, text, hex) {
    if (!verifies(credential.split("/")[0], text, Buffer.from(hex, "hex"))) {
      throw new Refusal(403, "SignatureDoesNotMatch");
    }
  }

  function checkUrl(request) {
    const { query, headers } = request;
    checkSignature(query.get("X-Goog-Credential"), stringToSign(request), query.get("X-Goog-Signature"));
    const start = Date.parse(query.get("X-Goog-Date").replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
    const seconds = Number(query.get("X-Goog-Expires"));
    if (!Number.isInteger(seconds) || seconds < 1 || seconds > 604_800) throw new Refusal(400, "InvalidArgument");
    if (Date.now() > start + seconds * 1000) throw new Refusal(400, "ExpiredToken");
    const signed = query.get("X-Goog-SignedHeaders").split(";");
    if (Object.keys(headers).some((name) => name.startsWith("x-goog-") && !signed.includes(name))) {
      throw new Refusal(400, "MalformedSecurityHeader");
    }
  }

  function checkSize(size, min, max) {
    if (size < Number(min)) throw new Refusal(400, "EntityTooSmall");
    if (size > Number(max)) throw new Refusal(400, "EntityTooLarge");
  }

  const resourceOf = (headers) => ({
    contentType: headers["content-type"],
    contentDisposition: headers["content-disposition"],
    cacheControl: headers["cache-control"],
    md5Hash: headers["content-md5"],
  });

  async function post(bucketName, { headers, body }) {
    const form = await new Response(body, { headers: { "content-type": headers["content-type"] } }).formData();
    const entries = [...form].map(([name, value]) => [name.toLowerCase(), value]);
    if (entries.at(-1)[0] !== "file") throw new Refusal(400, "InvalidArgument", "The file must be the last field.");
    const { file, policy, "x-goog-signature": signature, ...fields } = { ...Object.fromEntries(entries) };
    fields.bucket = bucketName;
    checkSignature(fields["x-goog-credential"], policy, signature);
    const { conditions, expiration } = JSON.parse(Buffer.from(policy, "base64").toString());
    if (Date.now() > Date.parse(expiration)) throw new Refusal(400, "ExpiredToken");
    const exact = {};
    for (const condition of conditions) {
      if (condition[0] === "content-length-range") checkSize(file.size, condition[1], condition[2]);
      else for (const [name, value] of Object.entries(condition)) exact[name.toLowerCase()] = value;
    }
    if (Object.keys({ ...exact, ...fields }).some((name) => exact[name] !== fields[name])) {
      throw new Refusal(400, "InvalidPolicyDocument");
    }
    bucketNamed(bucketName).store(fields.key, Buffer.from(await file.arrayBuffer()), resourceOf(fields));
    return { status: Number(fields.success_action_status ?? 204) };
  }

  return (request) => {
    const { method, path, query, headers, body } = request;
    const [bucketName, ...rest] = path.slice(1).split("/").map(decodeURIComponent);
    const [bucket, name] = [bucketNamed(bucketName), rest.join("/")];
    if (method === "POST") return post(bucketName, request);
    if (query.has("X-Goog-Signature")) checkUrl(request);
    else if (method === "GET" && bucket.isPublic) return bucket.download(name, headers.range);
    else throw new Refusal(403, "AccessDenied");
    if (method === "GET") return bucket.download(name, headers.range, query);
    checkSize(body.length, ...(headers["x-goog-content-length-range"]?.split(",") ?? []));
    bucket.store(name, body, resourceOf(headers), headers["x-goog-if-generation-match"]);
    return {};
  };
}
