// What a Matrix issuer does beyond OAuth: it keeps Synapse's devices, and serves the legacy API.
import { randomUUID } from "node:crypto";
import { json, text } from "node:stream/consumers";
import { stored } from "./store.js";

/** @typedef {Parameters<Parameters<import("oidc-provider").default["use"]>[0]>[0]} Context */

const CORS = { "Access-Control-Allow-Origin": "*", "Access-Control-Allow-Headers": "Content-Type, Authorization" };

export class Homeserver {
  /**
   * The refresh token that each access token replaced.
   * @type {Map<string, string>}
   */
  replaced = new Map();
  /**
   * The access token of each device that Synapse was told of.
   * @type {Map<string, {localpart: string, token: string}>}
   */
  devices = new Map();

  /**
   * @param {string} issuer
   * @param {string} port The issuer's own.
   * @param {string} synapsePort
   */
  constructor(issuer, port, synapsePort) {
    this.callback = new URL("/complete-sso", issuer).href;
    this.own = `http://127.0.0.1:${port}`;
    this.synapse = `http://127.0.0.1:${synapsePort}/_synapse/mas`;
  }

  /**
   * @param {string} action
   * @param {object} body
   */
  async tell(action, body) {
    const headers = { Authorization: "Bearer s", "Content-Type": "application/json" };
    const response = await fetch(`${this.synapse}/${action}`, { method: "POST", headers, body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`${action} gave ${response.status}`);
  }

  /**
   * @param {string} token An access token that has just been issued.
   * @param {string | undefined} refreshToken The one that was given for it.
   */
  async issued(token, refreshToken) {
    const { accountId: localpart = "", scope = "" } = stored.get(`AccessToken:${token}`) ?? {};
    const deviceId = /:device:(\S+)/.exec(scope)?.[1];
    if (refreshToken) this.replaced.set(token, refreshToken);
    if (!deviceId) return;
    await this.tell("provision_user", { localpart });
    await this.tell("upsert_device", { localpart, device_id: deviceId });
    this.devices.set(deviceId, { localpart, token });
  }

  /** Synapse caches introspection, so a revoked token only dies with its device. */
  async deleteEndedDevices() {
    for (const [deviceId, { localpart, token }] of this.devices) {
      if (stored.has(`AccessToken:${token}`)) continue;
      this.devices.delete(deviceId);
      await this.tell("delete_device", { localpart, device_id: deviceId });
    }
  }

  /** @param {Context} context */
  async introspect(context) {
    const token = new URLSearchParams(await text(context.req)).get("token") ?? "";
    const found = stored.get(`AccessToken:${token}`);
    stored.delete(`RefreshToken:${this.replaced.get(token)}`);
    context.body = found ? { active: true, scope: found.scope, username: found.accountId, sub: found.accountId } : { active: false };
  }

  /**
   * @param {string} path
   * @param {Record<string, string>} fields
   */
  asClient(path, fields) {
    const body = new URLSearchParams({ client_id: "legacy", client_secret: "s", ...fields });
    return fetch(this.own + path, { method: "POST", body });
  }

  /**
   * Legacy SSO is a login of the issuer's own client, whose code serves as the loginToken.
   * @param {Context} context
   * @param {string} path What follows the version.
   */
  async legacy(context, path) {
    /** @type {(status: number, errcode: string) => void} */
    const refuse = (status, errcode) => void Object.assign(context, { status, body: { errcode } });
    const token = context.get("Authorization").replace("Bearer ", "");
    const { redirectUrl } = context.query;
    context.set(CORS);
    if (context.method === "OPTIONS") context.status = 204;
    else if (path === "login" && context.method === "GET") context.body = { flows: [{ type: "m.login.sso", oauth_aware_preferred: true }] };
    else if (path === "login") {
      const { token: code } = /** @type {{token: string}} */ (await json(context.req));
      const response = await this.asClient("/oauth2/token", { grant_type: "authorization_code", code, redirect_uri: this.callback });
      if (!response.ok) return refuse(response.status === 500 ? 500 : 403, "M_UNKNOWN");
      const { access_token } = /** @type {{access_token: string}} */ (await response.json());
      context.body = { access_token, user_id: `@${stored.get(`AccessToken:${access_token}`)?.accountId}:example.com` };
    } else if (path === "login/sso/redirect" && typeof redirectUrl === "string") {
      const scope = `urn:matrix:client:api:* urn:matrix:client:device:${randomUUID()}`;
      const query = { client_id: "legacy", response_type: "code", redirect_uri: this.callback, scope, state: redirectUrl };
      context.redirect(new URL(`/authorize?${new URLSearchParams(query)}`, this.callback).href);
    } else if (path === "login/sso/redirect") refuse(400, "M_MISSING_PARAM");
    else if (path === "logout" && !token) refuse(401, "M_MISSING_TOKEN");
    else if (path === "logout" && stored.has(`AccessToken:${token}`)) {
      await this.asClient("/oauth2/revoke", { token });
      context.body = {};
    } else refuse(401, "M_UNKNOWN_TOKEN");
  }
}
