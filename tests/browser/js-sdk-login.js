// Runs in the page: takes one matrix-js-sdk release from what a user typed to a login URL,
// and on to a session that syncs and is refreshed, with the calls that Element Web makes. The releases' APIs differ, so `sdk` has no one type.

/**
 * @typedef {object} Attempt
 * @property {number} release
 * @property {string} typed A server name or a URL.
 * @property {string} clientUri
 * @property {boolean} register Otherwise the registration is answered here, as without --register.
 */

/**
 * @param {any} sdk
 * @param {Attempt} attempt
 * @returns {Promise<{url: string, redirectUri: string, finish: (answer: string) => Promise<void>}>} Throws where the library stops.
 */
export async function login(sdk, { release, typed, clientUri, register }) {
  const baseUrl = await findHomeserver(sdk.AutoDiscovery, typed);
  const client = new sdk.MatrixClient({ baseUrl });
  const metadata =
    release === 34
      ? await sdk.discoverAndValidateOIDCIssuerWellKnown((await client.getAuthIssuer()).issuer)
      : await client.getAuthMetadata();

  const redirectUri = new URL("callback?no_universal_links=true", clientUri).href;
  const logoUri = new URL("logo", clientUri).href;
  const clientId = await withRegistration(register, () =>
    release >= 42
      ? sdk.OAuth2.registerClient(metadata, {
          client_name: "matrix-auth-check",
          client_uri: clientUri,
          redirect_uris: [redirectUri],
          logo_uri: logoUri,
          application_type: "web",
        })
      : sdk.registerOidcClient(metadata, {
          clientName: "matrix-auth-check",
          clientUri,
          redirectUris: [redirectUri],
          logoUri,
          applicationType: "web",
        }),
  );

  const oauth = release >= 42 ? new sdk.OAuth2(metadata, { clientId, redirectUri }) : undefined;
  const url = await (oauth?.generateAuthorizationCodeGrantUrl("state", ...(release === 42 ? [] : [redirectUri])) ??
    sdk.generateOidcAuthorizationUrl({
      metadata: release === 34 ? metadata.metadata : metadata,
      redirectUri,
      clientId,
      homeserverUrl: baseUrl,
      nonce: "nonce",
    }));

  /** @param {string} answer The URL that the browser came back to. */
  async function finish(answer) {
    const [asked, { search, hash }] = [new URL(url).searchParams, new URL(answer)];
    const given = new URLSearchParams(asked.get("response_mode") === "fragment" ? hash.slice(1) : search);
    const [code, state] = [given.get("code"), given.get("state")];
    if (!code || state !== asked.get("state")) throw new Error(`no code for this login in ${answer}`);
    const done = await (oauth?.completeAuthorizationCodeGrant(code, redirectUri) ?? sdk.completeAuthorizationCodeGrant(code, state));
    const tokens = done.tokenResponse ?? done;
    const session = new sdk.MatrixClient({ baseUrl, accessToken: tokens.access_token });
    await loadRoomList(sdk, { baseUrl, accessToken: tokens.access_token, userId: (await session.whoami()).user_id });
    if (!tokens.refresh_token) throw new Error("no refresh token");
    const refresher = oauth ? null : new sdk.OidcTokenRefresher(done.oidcClientSettings.issuer, clientId, redirectUri, "DEVICE", done.idTokenClaims);
    // Up to 38, the app has to wait for it.
    await refresher?.oidcClientReady;
    const refreshed = await (oauth?.performRefreshTokenGrant(tokens.refresh_token) ?? refresher.doRefreshAccessToken(tokens.refresh_token));
    await new sdk.MatrixClient({ baseUrl, accessToken: refreshed.access_token ?? refreshed.accessToken }).whoami();
  }
  return { url, redirectUri, finish };
}

/**
 * Logs in by password and syncs, as the app does.
 * @param {any} sdk
 * @param {{typed: string, password: string}} attempt
 * @returns {Promise<boolean>} False where SSO is offered too, which the verdict may rest on. Throws where the library stops.
 */
export async function byPassword(sdk, { typed, password }) {
  const baseUrl = await findHomeserver(sdk.AutoDiscovery, typed);
  const client = new sdk.MatrixClient({ baseUrl });
  if ((await client.loginFlows()).flows.some((/** @type {any} */ flow) => flow.type === "m.login.sso")) return false;
  const body = { type: "m.login.password", identifier: { type: "m.id.user", user: "alice" }, password };
  const answer = await (client.loginRequest?.(body) ?? client.login(body.type, body));
  const moved = answer.well_known?.["m.homeserver"]?.base_url ?? baseUrl;
  await loadRoomList(sdk, { baseUrl: moved, accessToken: answer.access_token, userId: answer.user_id });
  return true;
}

/**
 * The requests that Element Web waits for before it shows the room list.
 * @param {any} sdk
 * @param {{baseUrl: string, accessToken: string, userId: string}} session
 */
async function loadRoomList(sdk, session) {
  const client = new sdk.MatrixClient(session);
  await client.getPushRules();
  await client.createFilter({ room: { state: { lazy_load_members: true } } });
  await client.downloadKeysForUsers([session.userId]);
  await client.http.authedRequest("GET", "/sync", { timeout: "0" });
}

/**
 * @param {any} discovery
 * @param {string} typed
 * @returns {Promise<string>}
 */
async function findHomeserver(discovery, typed) {
  const isUrl = typed.includes("://");
  let found = isUrl ? undefined : (await discovery.findClientConfig(typed))["m.homeserver"];
  if (found?.state !== discovery.SUCCESS) {
    const asUrl = { "m.homeserver": { base_url: isUrl ? typed : `https://${typed}` } };
    found = (await discovery.fromDiscoveryConfig(asUrl))["m.homeserver"];
  }
  if (found.state !== discovery.SUCCESS) throw new Error(found.error);
  return found.base_url;
}

/**
 * @param {boolean} isReal
 * @param {() => Promise<string>} register
 */
async function withRegistration(isReal, register) {
  if (isReal) return register();
  const realFetch = globalThis.fetch;
  // The URL must still be one that a client could post to.
  globalThis.fetch = async (url) => Response.json({ client_id: new URL(String(url)).href }, { status: 201 });
  try {
    return await register();
  } finally {
    globalThis.fetch = realFetch;
  }
}
