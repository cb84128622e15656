import { randomBytes } from "node:crypto";
import type { Service } from "../../contracts/service.ts";
import { pinnedPuts, signedPosts, signedPuts } from "./direct-uploads.ts";
import { copying, linking, localPaths, sweeping } from "./local.ts";
import { multipart, unfinishedUploads } from "./multipart.ts";
import { reading } from "./reading.ts";
import { storing } from "./storing.ts";
import { type Checks, forEach } from "./trial.ts";
import { publicUrls, signedUrls, urls } from "./urls.ts";

/** One check of the conformance suite. `run` rejects if the service fails it. */
export interface ServiceCheck {
  name: string;
  run(): Promise<void>;
}

/** The sizes that `serviceChecks` works with. */
export interface ServiceCheckOptions {
  /** Bytes of a file that the service stores in several parts. 17 MB by default. */
  largeSize?: number | undefined;
  /** More files than one page of the service's listing holds. 1,005 by default. */
  manyFiles?: number | undefined;
}

function checksFor(service: Service): Checks {
  return {
    ...storing,
    ...reading,
    ...(service.copy && copying),
    ...(service.localPath && localPaths),
    ...(service.link && linking),
    ...(service.sweep && sweeping),
    ...(service.url && { ...urls, ...(service.public ? publicUrls : signedUrls) }),
    ...(service.signPut && signedPuts),
    ...(service.pinsChecksum && pinnedPuts),
    ...(service.signPost && signedPosts),
    ...(service.multipart && multipart),
    ...(service.multipart?.listUnfinished && unfinishedUploads),
  };
}

async function runCheck(check: Checks[string], service: Service, options: ServiceCheckOptions): Promise<void> {
  const { largeSize = 17 * 1024 * 1024 + 3, manyFiles = 1005 } = options;
  const prefix = `check-${randomBytes(8).toString("hex")}/`;
  const keys = new Set<string>();
  const key = (name = "file"): string => {
    keys.add(prefix + name);
    return prefix + name;
  };
  try {
    await check({ service, prefix, key, largeSize, manyFiles });
  } finally {
    // Deleting has a check of its own; a failure here would hide the one that matters.
    await forEach([...keys], (each) => service.delete(each)).catch(() => {});
    await service.close?.();
  }
}

/**
 * The conformance suite that every service passes, for any test runner:
 * `for (const { name, run } of serviceChecks(() => myService())) test(name, run)`.
 *
 * `create` is called once now, only to see which optional members the service has, and again for each check.
 * Checks write below `check-<random>/` and delete what they wrote. Use a place that no application writes to.
 */
export function serviceChecks(create: () => Service, options: ServiceCheckOptions = {}): ServiceCheck[] {
  return Object.entries(checksFor(create())).map(([name, check]) => ({
    name,
    run: () => runCheck(check, create(), options),
  }));
}
