import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

const GLOBAL_IPV6 = ipaddr.IPv6.parseCIDR("2000::/3");
/** IPv4-mapped and NAT64 addresses, which lead to the IPv4 address in their last four bytes. */
const CARRIERS = ["::ffff:0:0/96", "64:ff9b::/96"].map((range) => ipaddr.IPv6.parseCIDR(range));
/** Public by its number, but on Azure it is the machine's own host. */
const AZURE_HOST = "168.63.129.16";

/** Whether an IP address is an ordinary one of the internet. Anything that is no address is not. */
export function isPublicAddress(address: string): boolean {
  if (isIP(address) === 4) return address !== AZURE_HOST && ipaddr.IPv4.parse(address).range() === "unicast";
  // The URL parser refuses a zone, and spells `::1.2.3.4` in hexadecimal, which ipaddr.js would take as mapped.
  if (isIP(address) !== 6 || !URL.canParse(`http://[${address}]`)) return false;
  const parsed = ipaddr.IPv6.parse(new URL(`http://[${address}]`).hostname.slice(1, -1));
  if (CARRIERS.some((range) => parsed.match(range))) return isPublicAddress(parsed.toByteArray().slice(12).join("."));
  return parsed.match(GLOBAL_IPV6) && parsed.range() === "unicast";
}

/** Whether `allowHosts` names the URL's host, as `host` for any port or as `host:port`. */
export function isAllowedHost(url: URL, allowHosts: readonly string[]): boolean {
  const port = url.port || (url.protocol === "https:" ? "443" : "80");
  return allowHosts.some((entry) => {
    const [, host, only = port] = /^(.*?)(?::(\d+))?$/s.exec(isIP(entry) === 6 ? `[${entry}]` : entry) ?? [];
    return only === port && URL.canParse(`http://${host}`) && new URL(`http://${host}`).hostname === url.hostname;
  });
}
