import { lookup } from "node:dns";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { StorageError } from "../contracts/errors.ts";
import { limitExceeded } from "../contracts/limits.ts";
import type { SourceSettings } from "../contracts/source.ts";
import { isAllowedHost, isPublicAddress } from "./address-rule.ts";
import { mendLatin1 } from "./sent-name.ts";

const REDIRECTS = [301, 302, 303, 307, 308];
const HEADERS = { accept: "*/*", "accept-encoding": "identity", "user-agent": "prisma-attached" };

/** An http or https address. `target` is its path and query as they were written, which a signature may cover. */
export interface Address {
  url: URL;
  target: string;
}

/** Its errors leave the text out, and the parser's error too: either may hold a password. */
export function addressOf(text: string, base?: URL): Address {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    const what = url ? `a ${url.protocol} address` : "text that is no address";
    if (base)
      throw new StorageError(
        "REMOTE_REFUSED",
        `${shown(base)} redirects to ${what}. Only http and https are followed.`,
      );
    throw new StorageError("INVALID_SOURCE", `fromUrl was given ${what}. Give an http, https or data URL.`);
  }
  const written = /^(?:https?:\/\/[^/?#\\]+|(?!\/\/))(\/[!"$-[\]-~]*)(?:#|$)/i.exec(text)?.[1];
  return { url, target: written ?? url.pathname + url.search };
}

/** For messages: without credentials and query. */
export function shown(url: URL): string {
  return url.origin + url.pathname;
}

/** Requests the address and follows its redirects. Gives the last answer unread, whatever its status. */
export async function follow(
  first: Address,
  { limits, remote }: SourceSettings,
  signal: AbortSignal,
): Promise<{ response: IncomingMessage; url: URL }> {
  let address = first;
  for (let redirects = 0; ; redirects++) {
    const response = await get(address, isAllowedHost(address.url, remote.allowHosts), signal);
    const { location } = response.headers;
    if (!location || !REDIRECTS.includes(response.statusCode ?? 0)) return { response, url: address.url };
    response.destroy();
    if (redirects >= limits.remoteRedirects) {
      throw limitExceeded(limits, "remoteRedirects", `${shown(first.url)} redirects too often`);
    }
    address = addressOf(mendLatin1(location), address.url);
  }
}

function get({ url, target }: Address, allowed: boolean, signal: AbortSignal): Promise<IncomingMessage> {
  // Node looks up no IP address.
  const host = url.hostname.replace(/^\[|\]$/g, "");
  if (!allowed && isIP(host) && !isPublicAddress(host)) throw refused(url);
  const request = url.protocol === "https:" ? httpsRequest : httpRequest;
  // Its own connection: a pooled one, or a global agent's proxy, would have passed no check.
  const options = { path: target, headers: HEADERS, agent: false, signal, lookup: allowed ? undefined : guarded(url) };
  return new Promise((resolve, reject) => {
    const sent = request(url, options, (response) => resolve(response.on("error", () => {})));
    sent.on("error", reject).on("close", () => reject(new Error("the connection closed without an answer")));
    sent.end();
  });
}

/** Judges the very addresses that the socket connects to, so a name cannot change its answer in between. */
function guarded(url: URL): LookupFunction {
  return (hostname, options, callback) =>
    lookup(hostname, options, (error, found, family) => {
      const addresses = error ? [] : typeof found === "string" ? [found] : found.map(({ address }) => address);
      callback(addresses.every(isPublicAddress) ? error : refused(url), found, family);
    });
}

function refused(url: URL): StorageError {
  return new StorageError(
    "REMOTE_REFUSED",
    `fromUrl does not fetch from ${url.host}: its address is not a public one. If you trust it, add "${url.host}" to remote.allowHosts.`,
  );
}
