// oidc-provider, set up as a Matrix issuer. Usage: node issuer.js ISSUER PORT [FAULT...]
// The faults are what it does when left as installed: no-registration-cors and no-redirect-rules.
import { generateKeyPairSync } from "node:crypto";
import Provider, { errors } from "oidc-provider";

const [issuer, port, ...faults] = process.argv.slice(2);
const SCOPES = ["urn:matrix:client", "urn:matrix:org.matrix.msc2967.client"].flatMap((prefix) => [
  `${prefix}:api:*`,
  `${prefix}:device:MATRIXAUTHCHECK`,
]);

/** Everything that the issuer has stored, so that a test can tell what a run created. */
const stored = new Map();

/**
 * @param {string} kind
 * @returns {import("oidc-provider").Adapter}
 */
function adapter(kind) {
  const nothing = async () => undefined;
  return {
    upsert: async (id, payload) => void stored.set(`${kind}:${id}`, payload),
    find: async (id) => stored.get(`${kind}:${id}`),
    destroy: async (id) => void stored.delete(`${kind}:${id}`),
    findByUid: nothing,
    findByUserCode: nothing,
    consume: nothing,
    revokeByGrantId: nothing,
  };
}

/**
 * The Matrix spec's rules for redirect URIs, where oidc-provider has none. Like MAS, it allows a port on loopback.
 * @param {import("oidc-provider").ClientMetadata} client
 */
function checkRedirectUris(client) {
  const base = new URL(client.client_uri ?? "https://invalid").hostname;
  for (const uri of (client.redirect_uris ?? []).map((text) => new URL(text))) {
    const isAllowed =
      uri.protocol === "https:"
        ? `.${uri.hostname}`.endsWith(`.${base}`)
        : client.application_type === "native";
    if (!isAllowed) throw new errors.InvalidClientMetadata("redirect_uris breaks the Matrix rules");
  }
}

const provider = new Provider(issuer, {
  adapter,
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  cookies: { keys: ["for tests only"] },
  scopes: ["openid", "offline_access", ...SCOPES],
  responseTypes: ["code"],
  // gomuks registers for the device grant alone, and leaves response_types out.
  clientDefaults: { response_types: [] },
  routes: {
    authorization: "/authorize",
    device_authorization: "/oauth2/device",
    jwks: "/oauth2/keys",
    registration: "/oauth2/registration",
    revocation: "/oauth2/revoke",
    token: "/oauth2/token",
  },
  features: { registration: { enabled: true }, revocation: { enabled: true }, deviceFlow: { enabled: true } },
  clientBasedCORS: () => true,
  discovery: { account_management_uri: new URL("/account", issuer).href },
  extraClientMetadata: {
    properties: faults.includes("no-redirect-rules") ? [] : ["matrix"],
    validator: (_context, _name, _value, client) => checkRedirectUris(client),
  },
});
provider.proxy = true;

// The parts of a Matrix issuer that are not OAuth.
provider.use(async (context, next) => {
  const legacy = /^\/_matrix\/client\/[^/]+\/(.*)$/.exec(context.path)?.[1];
  if (legacy || (context.path === "/oauth2/registration" && !faults.includes("no-registration-cors"))) {
    context.set({ "Access-Control-Allow-Origin": "*", "Access-Control-Allow-Headers": "Content-Type" });
    if (context.method === "OPTIONS") return void (context.status = 204);
  }
  /** @type {(status: number, errcode: string) => void} */
  const refuse = (status, errcode) => void Object.assign(context, { status, body: { errcode } });
  if (legacy === "login") context.body = { flows: [{ type: "m.login.sso", oauth_aware_preferred: true }] };
  else if (legacy === "login/sso/redirect") refuse(400, "M_MISSING_PARAM");
  else if (legacy === "logout" && !context.get("Authorization")) refuse(401, "M_MISSING_TOKEN");
  else if (legacy) refuse(401, "M_UNKNOWN_TOKEN");
  else if (context.path === "/account") context.body = "<!doctype html><title>Account</title>";
  else if (context.path === "/oauth2/introspect") context.body = { active: false };
  else if (context.path === "/stored") context.body = [...stored.keys()];
  else await next();
});
provider.listen(Number(port), "127.0.0.1");
