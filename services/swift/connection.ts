import type { IncomingMessage } from "node:http";
import { StorageError } from "../../src/contracts/errors.ts";
import { type Attempt, createCall, type Diagnosis, onFirstUse } from "../shared/calls.ts";
import type { Identity } from "../shared/failures.ts";
import { exchange, type Outgoing, refusalOf, textOf } from "../shared/http.ts";
import { checkKey, encodeKey, folderPrefix } from "../shared/keys.ts";
import { required } from "../shared/settings.ts";
import type { SwiftOptions } from "./options.ts";
import { signIn } from "./sign-in.ts";

/** A request to the account. `path` is `container/object`, not yet escaped. */
export interface Request extends Omit<Outgoing, "url"> {
  path: string;
  query?: Record<string, string>;
  /** Statuses besides 2xx that are answers and no errors. */
  allow?: readonly number[];
}

/** An answer that was read to its end. */
export interface Answer {
  status: number;
  headers: IncomingMessage["headers"];
  text: string;
}

/** What the parts of the service share. */
export interface Connection {
  self: Identity;
  options: SwiftOptions;
  prefix: string;
  container(): string;
  pathOf(key: string): string;
  /** The account's address for browsers. */
  publicUrl(): Promise<string>;
  /** Sends a request with a token that holds, and hands its answer to `read`. */
  stream<T>(
    action: string,
    request: Request,
    read: (response: IncomingMessage, attempt: Attempt) => Promise<T>,
  ): Promise<T>;
  send(action: string, request: Request): Promise<Answer>;
  /** Throws unless the container exists: a 404 does not say whether it or the object is missing. */
  checkContainer(): Promise<void>;
}

interface Session {
  token: string;
  renewAt: number;
  url: string;
  publicUrl: string;
}

function diagnose(error: unknown): Diagnosis {
  const { status, code } = (error ?? {}) as { status?: number; code?: string };
  if (status === 422) return { status, code: "CHECKSUM_MISMATCH" };
  if (status === 413) return { status, code: "SERVICE_FULL" };
  if (status === 498) return { status, code: "SERVICE_UNAVAILABLE" };
  return code === "ERR_INVALID_URL" ? { code: "SERVICE_MISCONFIGURED" } : { status };
}

async function readWhole(response: IncomingMessage, { progress }: Attempt): Promise<Answer> {
  const text = textOf(response);
  // A long copy or manifest is kept alive with blanks.
  response.on("readable", progress);
  return { status: response.statusCode ?? 0, headers: response.headers, text: await text };
}

export function connect(options: SwiftOptions): Connection {
  const secrets = [options.password, options.apiKey, options.applicationCredential?.secret, options.tempUrlKey];
  const self: Identity = { name: "swift", secrets };
  const prefix = folderPrefix(options.prefix, "swift(): prefix");
  const call = createCall(self, options, diagnose);
  const container = (): string => required(self, options.container, "container");

  const newSession = (): (() => Promise<Session>) =>
    onFirstUse(() =>
      call("sign in", async (attempt) => {
        const { token, expiresAt, ...urls } = await signIn(self, options, attempt);
        const publicUrl = options.storageUrl ?? urls.publicUrl;
        const url = options.storageUrl ?? (options.internal ? urls.internalUrl : publicUrl);
        if (!token || !url || !publicUrl) {
          const message = `The service "${self.name}" got no token or no address when it signed in. Check authUrl, auth and internal.`;
          throw new StorageError("SERVICE_MISCONFIGURED", message);
        }
        self.secrets = [...secrets, token];
        const renewAt = Date.now() + (expiresAt - Date.now()) * 0.9;
        return { token, renewAt, url: url.replace(/\/+$/, ""), publicUrl: publicUrl.replace(/\/+$/, "") };
      }),
    );
  let session = newSession();

  /** Of all the requests that find a session stale, only the first signs in. */
  async function validSession(refused?: Session): Promise<Session> {
    const source = session;
    const known = await source();
    if (known !== refused && !(Date.now() >= known.renewAt)) return known;
    if (session === source) session = newSession();
    return session();
  }

  const stream: Connection["stream"] = async (action, { path, query, allow = [], ...request }, read) => {
    const tail = `/${encodeKey(path)}${query ? `?${new URLSearchParams(query).toString().replaceAll("+", "%20")}` : ""}`;
    for (let refused: Session | undefined; ; ) {
      const current = await validSession(refused);
      const headers = { ...request.headers, "x-auth-token": current.token };
      const outcome = await call(action, async (attempt) => {
        const response = await exchange({ ...request, url: current.url + tail, headers }, attempt);
        const status = response.statusCode ?? 0;
        if (status < 300 || allow.includes(status)) return { value: await read(response, attempt) };
        const refusal = await refusalOf(response);
        if (status === 401 && !refused) return undefined;
        throw refusal;
      });
      if (outcome) return outcome.value;
      refused = current;
    }
  };
  const send: Connection["send"] = (action, request) => stream(action, request, readWhole);

  return {
    self,
    options,
    prefix,
    container,
    stream,
    send,
    pathOf: (key) => `${container()}/${prefix}${checkKey(self, key)}`,
    publicUrl: async () => options.storageUrl?.replace(/\/+$/, "") ?? (await session()).publicUrl,
    checkContainer: onFirstUse(async () => {
      await send(`find the container "${container()}"`, { method: "HEAD", path: container(), allow: [403] });
    }),
  };
}
