import { createHmac } from "node:crypto";
import { parse } from "content-disposition";
import type { Service } from "../../src/contracts/service.ts";
import { encodeKey } from "../shared/keys.ts";
import { publicHost } from "../shared/settings.ts";
import type { Connection } from "./connection.ts";
import { storedHeaders } from "./upload.ts";

/** A TempURL takes no header, only a name and whether to show the file inline. */
function dispositionQuery(disposition: string | undefined): string {
  if (!disposition) return "";
  const { type, parameters } = parse(disposition);
  // With neither, the stored disposition would apply.
  const filename = parameters.filename || (type === "inline" ? undefined : "download");
  return (filename ? `&filename=${encodeURIComponent(filename)}` : "") + (type === "inline" ? "&inline" : "");
}

/** Public URLs, and TempURLs where there is a key to sign them with. */
export function tempUrls(connection: Connection): Pick<Service, "url" | "signPut"> {
  const { options, pathOf } = connection;
  const { tempUrlKey, tempUrlDigest = "sha1" } = options;
  const host = publicHost(connection.self, options);

  const plainUrl = async (key: string): Promise<string> => `${await connection.publicUrl()}/${encodeKey(pathOf(key))}`;
  const publicUrl = async (key: string): Promise<string> =>
    host ? host + encodeKey(pathOf(key).slice(connection.container().length)) : plainUrl(key);
  if (!tempUrlKey) return options.public ? { url: publicUrl } : {};

  const sign = async (method: string, key: string, expiresIn: number, signedAt = new Date()): Promise<string> => {
    const url = await plainUrl(key);
    const expires = Math.floor(signedAt.getTime() / 1000 + expiresIn);
    const hmac = createHmac(tempUrlDigest, tempUrlKey);
    hmac.update(`${method}\n${expires}\n${decodeURIComponent(new URL(url).pathname)}`);
    const signature = tempUrlDigest === "sha512" ? `sha512:${hmac.digest("base64url")}` : hmac.digest("hex");
    return `${url}?temp_url_sig=${signature}&temp_url_expires=${expires}`;
  };

  return {
    url: options.public
      ? publicUrl
      : async (key, { expiresIn, signedAt, contentDisposition }) =>
          (await sign("GET", key, expiresIn, signedAt)) + dispositionQuery(contentDisposition),

    signPut: async (key, grant) => ({
      url: await sign("PUT", key, grant.expiresIn),
      headers: { ...storedHeaders(grant), ETag: Buffer.from(grant.checksum, "base64").toString("hex") },
    }),
  };
}
