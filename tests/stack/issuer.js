// oidc-provider, set up as a Matrix issuer. Usage: node issuer.js ISSUER PORT SYNAPSE_PORT [FAULT...]
// The faults are what it does when left as installed: no-registration-cors and no-redirect-rules.
// For a proxy to mend there are also keys-without-cors, keys-for-one-origin and keys-as-text.
// Its own sign-in form takes any name and password.
import { generateKeyPairSync } from "node:crypto";
import Provider, { errors } from "oidc-provider";
import { Homeserver } from "./homeserver.js";
import { adapter, stored } from "./store.js";

const [issuer, port, synapsePort, ...faults] = process.argv.slice(2);
const homeserver = new Homeserver(issuer, port, synapsePort);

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

/** @type {(id: string, redirectUri: string) => import("oidc-provider").ClientMetadata} */
const confidential = (id, redirectUri) => ({
  client_id: id,
  client_secret: "s",
  client_uri: redirectUri,
  redirect_uris: [redirectUri],
  response_types: ["code"],
  token_endpoint_auth_method: "client_secret_post",
});

const provider = new Provider(issuer, {
  adapter,
  clients: issuer.startsWith("https:")
    ? [confidential("legacy", homeserver.callback), confidential("synapse", "https://matrix.example.com/_synapse/client/oidc/callback")]
    : [{ ...confidential("legacy", homeserver.callback), application_type: "native" }],
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  cookies: { keys: ["for tests only"] },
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
  features: {
    registration: { enabled: true },
    revocation: { enabled: true },
    deviceFlow: { enabled: true },
    // A scope that holds a device ID cannot be listed, but an API's scopes can be whatever is asked for.
    resourceIndicators: {
      enabled: true,
      defaultResource: () => "urn:matrix:client",
      useGrantedResource: () => true,
      getResourceServerInfo: ({ oidc }) => {
        const asked = [oidc.params, oidc.entities.AuthorizationCode, oidc.entities.RefreshToken, oidc.entities.DeviceCode];
        const scopes = asked.flatMap((holder) => String(holder?.scope).split(" "));
        return { scope: scopes.filter((scope) => scope.startsWith("urn:matrix:")).join(" ") };
      },
    },
  },
  issueRefreshToken: (_context, client) => client.grantTypeAllowed("refresh_token"),
  revokeGrantPolicy: () => true,
  clientBasedCORS: () => true,
  discovery: { account_management_uri: new URL("/account", issuer).href },
  extraClientMetadata: {
    properties: faults.includes("no-redirect-rules") ? [] : ["matrix"],
    validator: (_context, _name, _value, client) => checkRedirectUris(client),
  },
});
provider.proxy = true;

provider.use(async (context, next) => {
  const legacy = /^\/_matrix\/client\/[^/]+\/(.*)$/.exec(context.path)?.[1];
  if (context.path === "/oauth2/registration" && !faults.includes("no-registration-cors")) {
    context.set({ "Access-Control-Allow-Origin": "*", "Access-Control-Allow-Headers": "Content-Type" });
    if (context.method === "OPTIONS") return void (context.status = 204);
  }
  if (legacy) await homeserver.legacy(context, legacy);
  else if (context.path === "/complete-sso") context.redirect(`${context.query.state}?loginToken=${context.query.code}`);
  else if (context.path === "/oauth2/introspect") await homeserver.introspect(context);
  else if (context.path === "/account") context.body = "<!doctype html><title>Account</title>";
  else if (context.path === "/stored") context.body = [...stored.keys()];
  else await next();

  if (context.path === "/oauth2/keys") {
    if (faults.includes("keys-without-cors")) context.remove("Access-Control-Allow-Origin");
    if (faults.includes("keys-for-one-origin")) context.set("Access-Control-Allow-Origin", "https://app.example.com");
    if (faults.includes("keys-as-text")) Object.assign(context, { body: JSON.stringify(context.body), type: "text/plain" });
  }
  const token = /** @type {{access_token?: string} | undefined} */ (context.body)?.access_token;
  if (context.path === "/oauth2/token" && token) {
    // As MAS does when it cannot reach the homeserver.
    await homeserver.issued(token, /** @type {any} */ (context).oidc.params.refresh_token).catch(() => {
      const grantId = stored.get(`AccessToken:${token}`)?.grantId;
      stored.forEach((payload, key) => payload.grantId === grantId && stored.delete(key));
      Object.assign(context, { status: 500, body: { error: "server_error" } });
    });
  }
  if (context.path.startsWith("/oauth2/")) await homeserver.deleteEndedDevices();
});
provider.listen(Number(port), "127.0.0.1");
