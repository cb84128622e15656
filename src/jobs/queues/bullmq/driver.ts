import type { Cluster, Redis, RedisOptions } from "ioredis";
import { messageOf, missingPackage, StorageError } from "../../../contracts/errors.ts";
import { type BullmqSettings, invalid } from "./settings.ts";

export type Client = Redis | Cluster;

/** The two packages, loaded and pointed at the application's Redis. */
export interface Driver {
  bull: typeof import("bullmq");
  prefix: string;
  /** A client of our own. `retryStrategy` gives the wait before it connects again, or null. */
  open(options: { lazyConnect: boolean; retryStrategy(times: number): number | null; socketTimeout?: number }): Client;
}

/** What BullMQ relies on, whatever the application chose for its own client. */
const FIXED = {
  enableOfflineQueue: true,
  autoResendUnfulfilledCommands: true,
  maxRetriesPerRequest: null,
  commandTimeout: undefined,
  socketTimeout: undefined,
  keyPrefix: "",
  disconnectTimeout: 200,
} satisfies RedisOptions;

export async function loadDriver({ connection, prefix }: BullmqSettings): Promise<Driver> {
  const [bull, ioredis] = await loadPackages();
  if (isInstance(connection)) {
    const open: Driver["open"] = (own) =>
      isCluster(connection)
        ? connection.duplicate([], {
            ...{ lazyConnect: own.lazyConnect, enableOfflineQueue: true, keyPrefix: "" },
            clusterRetryStrategy: own.retryStrategy,
            redisOptions: { ...connection.options.redisOptions, ...FIXED, ...own },
          })
        : connection.duplicate({ ...FIXED, ...own });
    // The keys of one script must lie in one slot of a cluster.
    const tagged = isCluster(connection) && !prefix.includes("{") ? `{${prefix}}` : prefix;
    return { bull, open, prefix: `${connection.options.keyPrefix ?? ""}${tagged}` };
  }
  const { url, ...given } = optionsOf(connection);
  const open: Driver["open"] = (own) => {
    const options = { ...given, ...FIXED, ...own };
    return url === undefined ? new ioredis.Redis(options) : new ioredis.Redis(url, options);
  };
  return { bull, open, prefix: `${given.keyPrefix ?? ""}${prefix}` };
}

/** No message repeats the URL, which may hold a password. */
function optionsOf(connection: BullmqSettings["connection"]): RedisOptions & { url?: string } {
  const options: RedisOptions & { url?: string } =
    typeof connection === "object" && connection !== null ? connection : { url: connection };
  if (!("url" in options)) return options;
  if (!options.url) throw invalid('connection is not set. Give a URL such as "redis://redis.internal:6379".');
  if (!/^(rediss?:\/\/.|\/)/.test(options.url) || !URL.canParse(options.url, "redis://socket"))
    throw invalid('connection is no URL of Redis. Give one such as "redis://user:password@redis.internal:6379".');
  return options;
}

function isInstance(connection: unknown): connection is Client {
  if (typeof connection !== "object" || connection === null || !("duplicate" in connection)) return false;
  if ("defineCommand" in connection) return true;
  throw invalid("connection is a client of another package than ioredis. Give its URL instead.");
}

function isCluster(client: Client): client is Cluster {
  return client.isCluster;
}

/** An error of ioredis carries the command that failed, and that of a sign-in has the password. */
export function unavailable(cause: unknown): StorageError {
  if (cause instanceof StorageError) return cause;
  if (cause instanceof Error && "command" in cause) delete cause.command;
  const reason = messageOf(cause) || String((cause as NodeJS.ErrnoException).code);
  return new StorageError(
    "QUEUE_UNAVAILABLE",
    `Redis cannot be used (${reason}). Check that it runs, and the connection given to bullmq().`,
    { cause },
  );
}

async function loadPackages(): Promise<[Driver["bull"], Omit<typeof import("ioredis"), "default">]> {
  try {
    return [
      await import(/* turbopackOptional: true */ "bullmq"),
      await import(/* turbopackOptional: true */ "ioredis"),
    ];
  } catch (cause) {
    throw missingPackage("The queue bullmq()", ["bullmq", "ioredis"], cause);
  }
}
