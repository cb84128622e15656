import { StorageError } from "../../src/contracts/errors.ts";
import { formatSize, parseSize, type Size } from "../../src/contracts/size.ts";
import type { Identity } from "./failures.ts";
import type { PartPlan } from "./parts.ts";

/** A setting is checked on first use, because a configuration also loads where its variables are not set. */
export function required<T>(service: Identity, value: T | undefined, what: string): T {
  if (value) return value;
  throw new StorageError(
    "INVALID_CONFIG",
    `The service "${service.name}" has no ${what}. Give it in the storage configuration, and check that its variable is set.`,
  );
}

/** `partSize` (8 MB by default, 1 MB at least) and `concurrency` (4 by default), checked. */
export function partSettings(
  service: Identity,
  { partSize = "8 MB", concurrency = 4 }: { partSize?: Size | undefined; concurrency?: number | undefined },
): Pick<PartPlan, "partSize" | "concurrency"> {
  const bytes = Math.floor(parseSize(partSize, `${service.name}(): partSize`));
  if (bytes >= 2 ** 20 && bytes <= 2 ** 30 && Number.isInteger(concurrency) && concurrency > 0) {
    return { partSize: bytes, concurrency };
  }
  throw new StorageError(
    "INVALID_CONFIG",
    `${service.name}(): partSize is ${formatSize(bytes)} and concurrency is ${concurrency}. Give 1 MB to 1 GB, and a whole number from 1.`,
  );
}

/** The `host` of a public service, such as `cdn.example.com` or a whole address, as the start of its URLs. */
export function publicHost(
  service: Identity,
  { host, public: isPublic }: { host?: string | undefined; public?: boolean | undefined },
): string | undefined {
  if (!host) return undefined;
  const url = /^https?:\/\//i.test(host) ? host : `https://${host}`;
  if (isPublic && URL.canParse(url)) return url.replace(/\/+$/, "");
  const wayOut = isPublic ? 'Give an address such as "https://cdn.example.com"' : "Add public: true, or use urls.host";
  throw new StorageError("INVALID_CONFIG", `${service.name}(): host is ${JSON.stringify(host)}. ${wayOut}.`);
}

/** Throws where a signature cannot last as long as was asked. */
export function checkLifetime(service: Identity, expiresIn: number, days: number): void {
  if (expiresIn <= days * 86_400) return;
  throw new StorageError(
    "INVALID_ARGUMENT",
    `The service "${service.name}" cannot sign for ${expiresIn} seconds; its limit is ${days} days. Give a shorter expiresIn.`,
  );
}
