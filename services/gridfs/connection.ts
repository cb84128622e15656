import type { Binary, Collection, Db, MongoClient, ObjectId } from "mongodb";
import { missingPackage, type StorageError, type StorageErrorCode } from "../../src/contracts/errors.ts";
import { DEFAULT_TIMEOUT, onFirstUse } from "../shared/calls.ts";
import { type Identity, serviceFailure } from "../shared/failures.ts";
import { required } from "../shared/settings.ts";
import type { GridfsOptions } from "./options.ts";

/** A document of `<bucket>.files`, as the GridFS specification lays it out. */
export interface FileDocument {
  _id: ObjectId;
  filename: string;
  length: number;
  chunkSize: number;
  uploadDate: Date;
  metadata?: { contentType?: string; attachedKey?: string };
}

/** A document of `<bucket>.chunks`. */
export interface ChunkDocument {
  files_id: ObjectId;
  n: number;
  data: Binary;
}

/** The bucket's collections, and the driver that they came from. */
export interface Bucket {
  sdk: typeof import("mongodb");
  files: Collection<FileDocument>;
  chunks: Collection<ChunkDocument>;
}

/** What the parts of the service share. */
export interface Connection {
  self: Identity;
  /** Runs `work` with the connection held open, and types its error. */
  use<T>(action: string, work: (bucket: Bucket) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

const SERVER_CODES: [StorageErrorCode, number[]][] = [
  ["SERVICE_DENIED", [13, 18, 8000]],
  ["SERVICE_FULL", [12501, 14031]],
  // Unreachable hosts, time limits, shutdowns and elections.
  ["SERVICE_UNAVAILABLE", [6, 7, 50, 64, 89, 91, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436]],
];

function failureOf(self: Identity, action: string, cause: unknown): StorageError {
  const { name = "", code: number = 0 } = (cause ?? {}) as { name?: string; code?: number };
  let code = SERVER_CODES.find(([, numbers]) => numbers.includes(number))?.[0];
  if (/Network|ServerSelection|PoolCleared|Timeout|Closed|NotConnected/.test(name)) code = "SERVICE_UNAVAILABLE";
  if (/Parse|MissingCredentials/.test(name)) code = "SERVICE_MISCONFIGURED";
  // The driver reports a socket that dies inside a bulk write as a failure of that write.
  if (name === "MongoBulkWriteError" && !number) code = "SERVICE_UNAVAILABLE";
  return serviceFailure(self, { action, cause, code });
}

function passwordsOf({ url = "", clientOptions }: GridfsOptions): (string | undefined)[] {
  const written = /^[^/]*\/\/[^:]*:(.*)@/.exec(url)?.[1];
  const decoded = new URLSearchParams(`p=${written?.replaceAll("+", "%2B") ?? ""}`).get("p") ?? undefined;
  return [url, written, decoded, (clientOptions as { auth?: { password?: string } } | undefined)?.auth?.password];
}

export function connect(options: GridfsOptions): Connection {
  const { bucket = "fs", timeout = DEFAULT_TIMEOUT, idleTimeout = 5 } = options;
  const self: Identity = { name: "gridfs", secrets: passwordsOf(options) };
  const load = onFirstUse(() => loadSdk(self.name));
  let own: Promise<MongoClient> | undefined;
  let holders = 0;
  let idle: NodeJS.Timeout | undefined;

  async function dial({ MongoClient }: Bucket["sdk"]): Promise<MongoClient> {
    const url = required(self, options.url, "url or client");
    const limits = ["serverSelectionTimeoutMS", "connectTimeoutMS", "socketTimeoutMS"]
      .filter((name) => !url.toLowerCase().includes(`${name.toLowerCase()}=`))
      .map((name) => [name, timeout * 1000]);
    const client = new MongoClient(url, { ...Object.fromEntries(limits), ...options.clientOptions });
    return client.connect().catch(async (error) => {
      await client.close();
      throw error;
    });
  }

  function ownClient(sdk: Bucket["sdk"]): Promise<MongoClient> {
    if (own) return own;
    const dialing = dial(sdk);
    dialing.catch(() => {
      if (own === dialing) own = undefined;
    });
    own = dialing;
    return dialing;
  }

  async function close(): Promise<void> {
    const closing = own;
    own = undefined;
    clearTimeout(idle);
    await closing?.then((client) => client.close()).catch(() => {});
  }

  /** The driver cannot `unref` its sockets and timers, so only closing them lets a process end. */
  function hold(): () => void {
    holders++;
    clearTimeout(idle);
    return () => {
      if (--holders === 0 && idleTimeout * 1000 < 2 ** 31) idle = setTimeout(close, idleTimeout * 1000).unref();
    };
  }

  async function use<T>(action: string, work: (bucket: Bucket) => Promise<T>): Promise<T> {
    const release = hold();
    try {
      const sdk = await load();
      const db = (options.client ?? (await ownClient(sdk))).db(options.database) as Db;
      // A secondary may lack a file that was just stored, and a write that nobody confirms is not stored.
      const settings = {
        readPreference: "primary" as const,
        ...(db.writeConcern?.w === 0 && { writeConcern: { w: 1 } }),
      };
      const files = db.collection<FileDocument>(`${bucket}.files`, settings);
      return await work({ sdk, files, chunks: db.collection(`${bucket}.chunks`, settings) });
    } catch (cause) {
      throw failureOf(self, action, cause);
    } finally {
      release();
    }
  }

  return { self, use, close };
}

async function loadSdk(service: string): Promise<typeof import("mongodb")> {
  try {
    return await import(/* turbopackOptional: true */ "mongodb");
  } catch (cause) {
    throw missingPackage(`The service "${service}"`, ["mongodb"], cause);
  }
}
