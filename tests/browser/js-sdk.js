// Compares the js-sdk verdicts with what the real releases do in Chromium.
// Usage: [RELEASES="42 43"] node tests/browser/js-sdk.js BINARY [CASE...]. The default is all of both.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { output } from "./chromium.js";
import { PASSWORD, signIn } from "./person.js";
import { closeSharedBrowser, withCase } from "./served.js";

const RELEASES = (process.env.RELEASES ?? "34 38 41 42 43").split(" ").map(Number);
const CASES_AT_ONCE = 3;
/** A model that answered null everywhere would never disagree. */
const MOST_UNKNOWN = 0.05;
const FEW_UNKNOWN = 10;
/** The fewest comparisons for each release: on every case, and on as many as tests/distinct.py picks. */
const LEAST_OF_ALL = { agrees: 350, wholeLogins: 30, byPassword: 5 };
const LEAST_OF_MANY = { agrees: 140, wholeLogins: 15, byPassword: 2 };
const MANY_CASES = 100;

/** @param {number} release */
async function bundle(release) {
  const own = release >= 42 ? "OAuth2" : "discoverAndValidateOIDCIssuerWellKnown, registerOidcClient, generateOidcAuthorizationUrl, completeAuthorizationCodeGrant, OidcTokenRefresher";
  const names = `AutoDiscovery, MatrixClient, ${own}`;
  const contents = `import { ${names} } from "js-sdk-${release}/lib/matrix.js";
    import { byPassword, login } from "./js-sdk-login.js";
    globalThis.login${release} = async (attempt) => (globalThis.started = await login({ ${names} }, attempt));
    globalThis.byPassword${release} = (attempt) => byPassword({ ${names} }, attempt);`;
  const built = await build({
    stdin: { contents, resolveDir: import.meta.dirname },
    bundle: true,
    minify: true,
    write: false,
    define: { global: "globalThis" },
    external: ["@matrix-org/matrix-sdk-crypto-wasm", "@matrix-org/olm"],
  });
  return built.outputFiles[0].text;
}

let wholeLogins = 0;
let byPassword = 0;

/**
 * Signs in on a tab of its own, and gives the answer to the library.
 * @param {import("playwright-core").Page} app
 * @param {boolean} shouldWork
 */
async function finishLogin(app, shouldWork) {
  const [url, redirectUri] = /** @type {string[]} */ (await app.evaluate("[started.url, started.redirectUri]"));
  await app.context().clearCookies();
  const tab = await app.context().newPage();
  // From the app's own page, since cookies and headers depend on where a navigation comes from.
  await tab.goto(app.url());
  await Promise.all([tab.waitForEvent("load"), tab.evaluate((to) => location.assign(to), url)]);
  const answer = await signIn(tab, redirectUri, shouldWork).finally(() => tab.close());
  await app.evaluate(`started.finish(${JSON.stringify(answer)})`);
}

/**
 * @param {string} name
 * @param {string[]} scripts
 * @returns {Promise<("agrees" | "unknown" | "differs")[]>}
 */
async function compare(name, scripts) {
  const run = JSON.parse(await output(["demo", name, "--format", "json", "--verbose"])).runs[0];
  const hasTlsFault = run.results.some((/** @type {any} */ result) => result.id.endsWith("::tls") && ["fail", "warn"].includes(result.outcome));
  /** @type {(text: string) => any} */
  const posted = (text) => run.exchanges.find((/** @type {any} */ sent) => sent.method === "POST" && sent.request_body?.includes(text));
  return withCase(name, hasTlsFault || name.includes("tls"), async (context) => {
    const page = await context.newPage();
    // Nothing listens there, so this proves that even an IP literal goes to the case's server.
    assert.ok(await page.goto("http://127.0.0.9:8009/"));
    // A test set-up on http is used from a client on localhost; any other from one on https.
    const isTestSetUp = run.homeserver?.startsWith("http:") && !run.results.some((/** @type {any} */ result) => result.id === "well-known::https" && result.outcome === "fail");
    await page.goto(isTestSetUp ? "http://app.localhost/" : "https://app.example.org/");
    for (const content of scripts) await page.addScriptTag({ content });

    const registration = posted('"client_uri"');
    const attempt = {
      typed: run.typed_by_users,
      clientUri: registration ? JSON.parse(registration.request_body).client_uri : "https://matrix-auth-check.example.org/",
      register: run.depth !== "discovery",
    };
    const isByPassword = posted('"m.login.password"') !== undefined;
    /** @type {("agrees" | "unknown" | "differs")[]} */
    const outcomes = [];
    for (const release of RELEASES) {
      const model = run.clients.find((/** @type {any} */ client) => client.id === `js-sdk-${release}`);
      if (isByPassword && model.legacy_login !== null) {
        const real = await page.evaluate(`byPassword${release}(${JSON.stringify({ typed: attempt.typed, password: PASSWORD })}).catch(String)`);
        const agrees = model.legacy_login === (real === true);
        if (real !== false && !agrees) console.log(`${name}, js-sdk ${release}: by password the library gives ${real}, the model ${model.legacy_login}`);
        if (real !== false) outcomes.push(agrees ? "agrees" : "differs");
        if (real !== false) byPassword++;
      }
      if (model.oauth === null) {
        outcomes.push("unknown");
        continue;
      }
      const call = `login${release}(${JSON.stringify({ ...attempt, release })}).then(() => null, String)`;
      const error = await page.evaluate(call);
      const agrees = model.oauth === (error === null);
      if (!agrees) console.log(`${name}, js-sdk ${release}: the library gives ${error ?? "a login URL"}, the model ${model.reason ?? "yes"}`);
      outcomes.push(agrees ? "agrees" : "differs");
      if (run.depth !== "login" || error !== null || model.login === null) continue;

      const stop = await finishLogin(page, model.login).then(() => null, String);
      if (model.login !== (stop === null)) console.log(`${name}, js-sdk ${release}: the library gives ${stop ?? "a session"}, the model ${model.reason ?? "yes"}`);
      outcomes.push(model.login === (stop === null) ? "agrees" : "differs");
      wholeLogins++;
    }
    return outcomes;
  });
}

const scripts = await Promise.all(RELEASES.map(bundle));
const named = process.argv.slice(3);
const waiting = named.length > 0 ? [...named] : readdirSync(join(import.meta.dirname, "../../cases")).map((file) => file.replace(/\.toml$/, ""));
const totals = { agrees: 0, differs: 0, unknown: 0 };
const worker = async () => {
  for (let name; (name = waiting.shift()); ) for (const outcome of await compare(name, scripts)) totals[outcome]++;
};
await Promise.all(Array.from({ length: CASES_AT_ONCE }, worker));
await closeSharedBrowser();
console.log(`js-sdk: ${totals.agrees} passed, ${totals.differs} failed, ${totals.unknown} skipped; ${wholeLogins} were whole logins, ${byPassword} by password`);
assert.ok(totals.differs === 0 && totals.unknown <= Math.max(FEW_UNKNOWN, MOST_UNKNOWN * totals.agrees));
if (named.length === 0 || named.length >= MANY_CASES) {
  const least = named.length === 0 ? LEAST_OF_ALL : LEAST_OF_MANY;
  assert.ok(totals.agrees >= least.agrees * RELEASES.length, "too few comparisons");
  assert.ok(byPassword >= least.byPassword * RELEASES.length, "too few logins by password");
  // No case has a whole login for 34.
  assert.ok(wholeLogins >= least.wholeLogins * RELEASES.filter((release) => release !== 34).length, "too few whole logins");
}
