import { hasCode, StorageError } from "../../src/contracts/errors.ts";
import type { FileHeaders, Service } from "../../src/contracts/service.ts";
import type { Identity } from "../shared/failures.ts";
import { type Members, onEach, resolveMembers } from "./members.ts";
import { getWithFallback, listAll, statWithFallback } from "./read.ts";
import { replicate } from "./replicate.ts";

/** The options of `mirror`. Both name other entries of `services`. */
export interface MirrorOptions {
  /** Takes every upload, and serves every read while it can. */
  primary: string;
  /** Get their copies from a job, and are read in this order when the primary fails. */
  mirrors: readonly string[];
}

/** What a mirror has only if its primary has it. Not `localPath`: a read in place could not fall back. */
const PRIMARY_MEMBERS = ["url", "public", "signPut", "pinsChecksum", "signPost", "multipart", "link"] as const;

function namesOf(options: MirrorOptions): string[] {
  const names = Array.isArray(options?.mirrors) ? [options.primary, ...options.mirrors] : [undefined];
  if (names.every((name) => typeof name === "string") && new Set(names).size === names.length) return names;
  throw new StorageError(
    "INVALID_CONFIG",
    'mirror() takes the names of different services, such as mirror({ primary: "amazon", mirrors: ["backup"] }).',
  );
}

async function copy(members: Members, from: string, to: string, headers: FileHeaders | undefined): Promise<void> {
  const [primary] = members;
  try {
    if (primary.copy) return await primary.copy(from, to, headers);
  } catch (error) {
    if (!hasCode(error, "FILE_NOT_FOUND")) throw error;
  }
  const body = await getWithFallback(members, from);
  await primary.put(to, body, headers).finally(() => body.destroy());
}

/** The primary goes first, which is how a copy that is under way learns of the deletion. */
async function deleteEverywhere([primary, ...mirrors]: Members, key: string): Promise<void> {
  const [first] = await Promise.allSettled([primary.delete(key)]);
  await onEach(mirrors, (mirror) => mirror.delete(key));
  if (first.status === "rejected") throw first.reason;
}

/** Keeps every file on several services. Uploads go to the primary, and a job copies them to the mirrors. */
export function mirror(options: MirrorOptions): Service {
  const names = namesOf(options);
  const self: Identity = { name: "mirror" };
  let bound: Members | undefined;

  function members(): Members {
    if (bound) return bound;
    throw new StorageError(
      "INVALID_CONFIG",
      "A mirror finds its services by name. Put it into the configuration's services.",
    );
  }

  const service: Service = {
    members: names,
    bind(context) {
      self.name = context.name;
      bound = resolveMembers(context, options.primary, options.mirrors);
    },
    put: async (key, body, options) => members()[0].put(key, body, options),
    get: async (key, range) => getWithFallback(members(), key, range),
    delete: async (key) => deleteEverywhere(members(), key),
    stat: async (key) => statWithFallback(members(), key),
    list: (prefix) => listAll(members(), prefix),
    copy: async (from, to, headers) => copy(members(), from, to, headers),
    replicate: async (key, options) => replicate(self, members(), key, options),
    async sweep(options) {
      let count = 0;
      await onEach(members(), async (member) => {
        const found = await member.sweep?.(options);
        count += found ?? 0;
      });
      return count;
    },
  };

  // Looked up on each use, since the primary may be a mirror that is bound after this one.
  for (const name of PRIMARY_MEMBERS) {
    Object.defineProperty(service, name, {
      enumerable: true,
      get() {
        const member = bound?.[0][name];
        return typeof member === "function" ? member.bind(bound?.[0]) : member;
      },
    });
  }
  return service;
}
