import { Refusal, serve } from "./loopback.ts";

/**
 * Stand-ins for Keystone v3 (`/v3`) and Rackspace Identity (`/v2.0`). They check the sign-in as those services
 * describe it, and hand out a token of the Swift server behind them.
 */
export async function startIdentity({ authUrl, username, password }) {
  const account = { user: "ada", secret: "identity-test-secret", project: "shop", credentialId: "c0ffee" };
  const state = { lifetime: 3_600_000, nextToken: undefined };

  async function grant(allowed) {
    if (!allowed) throw new Refusal(401, "Unauthorized", "The request you have made requires authentication.");
    const { headers } = await fetch(authUrl, { headers: { "x-auth-user": username, "x-auth-key": password } });
    const token = state.nextToken ?? headers.get("x-auth-token");
    state.nextToken = undefined;
    const expires = new Date(Date.now() + state.lifetime).toISOString();
    return { token, expires, url: headers.get("x-storage-url"), elsewhere: `${server.url}/elsewhere` };
  }

  async function keystone({ identity, scope }) {
    const { user } = identity.password ?? {};
    const credential = identity.application_credential;
    const { token, expires, url, elsewhere } = await grant(
      identity.methods[0] === "password"
        ? user.name === account.user &&
            user.password === account.secret &&
            user.domain.name === "Default" &&
            (!scope || (scope.project.name === account.project && scope.project.domain.name === "Default"))
        : credential.id === account.credentialId && credential.secret === account.secret && !scope,
    );
    const endpoint = (region, kind, url) => ({ region, region_id: region, interface: kind, url });
    const catalog = [
      { type: "compute", endpoints: [endpoint("north", "public", elsewhere)] },
      {
        type: "object-store",
        endpoints: [
          endpoint("south", "public", elsewhere),
          endpoint("north", "admin", elsewhere),
          endpoint("north", "public", url),
          endpoint("west", "public", elsewhere),
          endpoint("west", "internal", url),
        ],
      },
    ];
    const json = { token: { expires_at: expires, ...((scope || credential) && { catalog }) } };
    return { status: 201, headers: { "x-subject-token": token }, json };
  }

  async function rackspace({ "RAX-KSKEY:apiKeyCredentials": given }) {
    const { token, expires, url, elsewhere } = await grant(
      given.username === account.user && given.apiKey === account.secret,
    );
    const serviceCatalog = [
      { name: "cloudFilesCDN", type: "rax:object-cdn", endpoints: [{ region: "DFW", publicURL: elsewhere }] },
      {
        name: "cloudFiles",
        type: "object-store",
        endpoints: [
          { region: "IAD", publicURL: elsewhere, internalURL: url },
          { region: "DFW", publicURL: url, internalURL: elsewhere },
        ],
      },
    ];
    return {
      json: { access: { token: { id: token, expires }, serviceCatalog, user: { "RAX-AUTH:defaultRegion": "DFW" } } },
    };
  }

  const server = await serve(({ method, path, body }) => {
    const route = { "POST /v3/auth/tokens": keystone, "POST /v2.0/tokens": rackspace }[`${method} ${path}`];
    if (!route) throw new Refusal(404, "Not Found");
    return route(JSON.parse(body.toString()).auth);
  });
  return { ...server, account, state };
}
