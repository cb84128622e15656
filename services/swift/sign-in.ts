import type { IncomingHttpHeaders } from "node:http";
import { StorageError } from "../../src/contracts/errors.ts";
import type { Attempt } from "../shared/calls.ts";
import type { Identity } from "../shared/failures.ts";
import { exchange, type Outgoing, refusalOf, textOf } from "../shared/http.ts";
import { required } from "../shared/settings.ts";
import type { SwiftOptions } from "./options.ts";

/** What signing in gives. */
export interface Grant {
  token: string | undefined;
  /** In epoch milliseconds, or NaN where the server does not say. */
  expiresAt: number;
  publicUrl: string | undefined;
  internalUrl?: string | undefined;
}

type SignIn = (self: Identity, options: SwiftOptions, attempt: Attempt) => Promise<Grant>;
type Catalog<Endpoint> = { type: string; endpoints: (Endpoint & { region?: string })[] }[];

interface KeystoneAnswer {
  token: { expires_at: string; catalog?: Catalog<{ interface: string; url: string }> };
}

interface RackspaceAnswer {
  access: {
    token: { id: string; expires: string };
    serviceCatalog: Catalog<{ publicURL: string; internalURL?: string }>;
    user?: { "RAX-AUTH:defaultRegion"?: string };
  };
}

const RACKSPACE = "https://identity.api.rackspacecloud.com/v2.0";

async function ask(request: Outgoing, attempt: Attempt): Promise<{ headers: IncomingHttpHeaders; text: string }> {
  const response = await exchange(request, attempt);
  if ((response.statusCode ?? 0) >= 300) throw await refusalOf(response);
  return { headers: response.headers, text: await textOf(response) };
}

function post(url: string, auth: object, attempt: Attempt): ReturnType<typeof ask> {
  const headers = { "content-type": "application/json", accept: "application/json" };
  return ask({ method: "POST", url, headers, body: Buffer.from(JSON.stringify({ auth })) }, attempt);
}

/** The order of a catalog is not promised, so a guess among regions could move the files from under the application. */
function storeIn<Endpoint>(self: Identity, catalog: Catalog<Endpoint>, region: string | undefined): Endpoint[] {
  const all = catalog.filter(({ type }) => type === "object-store").flatMap(({ endpoints }) => endpoints);
  const regions = [...new Set(all.map((endpoint) => endpoint.region))];
  const found = all.filter((endpoint) => !region || endpoint.region?.toLowerCase() === region.toLowerCase());
  if (found.length > 0 && (region || regions.length === 1)) return found;
  const wayOut =
    all.length > 0 ? `Set region to one of: ${regions.join(", ")}` : "Check its project, or give storageUrl";
  throw new StorageError(
    "SERVICE_MISCONFIGURED",
    `The service "${self.name}" found no single object store${region ? ` in the region "${region}"` : ""}. ${wayOut}.`,
  );
}

const v1: SignIn = async (self, options, attempt) => {
  const url = required(self, options.authUrl, "authUrl");
  const user = required(self, options.username, "username");
  const key = required(self, options.password ?? options.apiKey, "password");
  const { headers } = await ask({ method: "GET", url, headers: { "x-auth-user": user, "x-auth-key": key } }, attempt);
  return {
    token: headers["x-auth-token"] as string | undefined,
    expiresAt: Date.now() + Number(headers["x-auth-token-expires"]) * 1000,
    publicUrl: headers["x-storage-url"] as string | undefined,
  };
};

function keystoneProof(self: Identity, options: SwiftOptions): object {
  const { applicationCredential, project, projectId, domain = "Default", projectDomain = domain } = options;
  if (applicationCredential) {
    required(self, applicationCredential.id && applicationCredential.secret, "id and secret in applicationCredential");
    return { identity: { methods: ["application_credential"], application_credential: applicationCredential } };
  }
  const name = required(self, options.username, "username");
  const user = { name, password: required(self, options.password, "password"), domain: { name: domain } };
  const scope = projectId ? { id: projectId } : project && { name: project, domain: { name: projectDomain } };
  return { identity: { methods: ["password"], password: { user } }, ...(scope && { scope: { project: scope } }) };
}

const keystone: SignIn = async (self, options, attempt) => {
  const base = required(self, options.authUrl, "authUrl").replace(/(\/v3(\/auth\/tokens)?)?\/*$/, "");
  const { headers, text } = await post(`${base}/v3/auth/tokens`, keystoneProof(self, options), attempt);
  const { token }: KeystoneAnswer = JSON.parse(text);
  const endpoints = options.storageUrl ? [] : storeIn(self, token.catalog ?? [], options.region);
  return {
    token: headers["x-subject-token"] as string | undefined,
    expiresAt: Date.parse(token.expires_at),
    publicUrl: endpoints.find((endpoint) => endpoint.interface === "public")?.url,
    internalUrl: endpoints.find((endpoint) => endpoint.interface === "internal")?.url,
  };
};

const rackspace: SignIn = async (self, options, attempt) => {
  const base = (options.authUrl ?? RACKSPACE).replace(/(\/v2\.0(\/tokens)?)?\/*$/, "");
  const proof = {
    username: required(self, options.username, "username"),
    apiKey: required(self, options.apiKey, "apiKey"),
  };
  const { text } = await post(`${base}/v2.0/tokens`, { "RAX-KSKEY:apiKeyCredentials": proof }, attempt);
  const { token, serviceCatalog, user } = (JSON.parse(text) as RackspaceAnswer).access;
  const region = options.region ?? user?.["RAX-AUTH:defaultRegion"];
  const [endpoint] = options.storageUrl ? [] : storeIn(self, serviceCatalog, region);
  return {
    token: token.id,
    expiresAt: Date.parse(token.expires),
    publicUrl: endpoint?.publicURL,
    internalUrl: endpoint?.internalURL,
  };
};

function methodOf({
  auth,
  authUrl,
  apiKey,
  applicationCredential,
  project,
  projectId,
}: SwiftOptions): SignIn | undefined {
  if (auth) return { v1, keystone, rackspace }[auth];
  if (/\/v3(\/|$)/.test(authUrl ?? "") || applicationCredential || project || projectId) return keystone;
  return (authUrl ? /\/v2\.0(\/|$)/.test(authUrl) : apiKey) ? rackspace : v1;
}

/** Signs in by the method that the options name or imply. */
export const signIn: SignIn = (self, options, attempt) =>
  required(self, methodOf(options), 'known auth ("v1", "keystone" or "rackspace")')(self, options, attempt);
