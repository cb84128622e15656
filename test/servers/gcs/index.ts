import { generateKeyPairSync, randomUUID, sign, verify } from "node:crypto";
import { Refusal, serve } from "../loopback.ts";
import { jsonApi } from "./json-api.ts";
import { createBucket } from "./objects.ts";
import { xmlApi } from "./xml-api.ts";

/** The contents of a service account's key file, with a new key. */
export const keyFileFor = (email) => ({
  type: "service_account",
  project_id: "test",
  client_email: email,
  private_key: generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs8", format: "pem" }),
});

/** A stand-in for Google Cloud Storage, with Google's token endpoint and IAM's signBlob. */
export async function startGcs() {
  const [buckets, accounts, tokens] = [new Map(), new Map(), new Set()];
  const quirks = { pageSize: 1000, keepsAtMost: Number.POSITIVE_INFINITY };

  function bucketNamed(name) {
    if (!buckets.has(name)) throw new Refusal(404, "notFound", "The specified bucket does not exist.");
    return buckets.get(name);
  }
  const verifies = (email, text, signature) =>
    accounts.has(email) && verify("sha256", Buffer.from(text), accounts.get(email).private_key, signature);

  function issueToken({ body }) {
    const [head, claims, signature] = new URLSearchParams(body.toString()).get("assertion").split(".");
    const { iss } = JSON.parse(Buffer.from(claims, "base64url").toString());
    if (!verifies(iss, `${head}.${claims}`, Buffer.from(signature, "base64url"))) {
      return { status: 400, json: { error: "invalid_grant", error_description: "Invalid JWT Signature." } };
    }
    const token = `ya29.${randomUUID()}`;
    tokens.add(token);
    return { json: { access_token: token, token_type: "Bearer", expires_in: 3600 } };
  }

  function signBlob({ path, body }) {
    const account = accounts.get(decodeURIComponent(/serviceAccounts\/(.*):signBlob$/.exec(path)[1]));
    if (!account) throw new Refusal(403, "forbidden", "Permission 'iam.serviceAccounts.signBlob' denied.");
    const payload = Buffer.from(JSON.parse(body.toString()).payload, "base64");
    return { json: { keyId: "1", signedBlob: sign("sha256", payload, account.private_key).toString("base64") } };
  }

  const [json, xml] = [jsonApi(bucketNamed, quirks), xmlApi(bucketNamed, verifies)];
  const server = await serve((request) => {
    if (request.path.endsWith("/token")) return issueToken(request);
    if (!/^(\/upload|\/download)?(\/storage)?\/v1\//.test(request.path)) return xml(request);
    // A session's address is its own authority.
    if (!request.query.has("upload_id") && !tokens.has(request.headers.authorization?.replace("Bearer ", ""))) {
      throw new Refusal(401, "authError", "Invalid Credentials");
    }
    return request.path.endsWith(":signBlob") ? signBlob(request) : json.handle(request);
  });

  return {
    ...server,
    quirks,
    tokens,
    openSessions: json.openSessions,
    addBucket: (name) => buckets.set(name, createBucket(name)).get(name),
    addAccount: (email) => accounts.set(email, keyFileFor(email)).get(email),
    /** Options that send every request of the SDK to `url`, the token's too, whose address it has built in. */
    reach: (url = server.url) => ({
      apiEndpoint: url,
      useAuthWithCustomEndpoint: true,
      clientOptions: {
        transporterOptions: {
          adapter: (request, send) => send({ ...request, url: String(request.url).replace(/^https:\/\/[^/]+/, url) }),
        },
      },
    }),
  };
}
