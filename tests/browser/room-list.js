// Takes the real js-sdk 43, with its Rust crypto, from a password to the room list, with the calls that Element Web makes.
// Usage: node room-list.js TLS_PORT. It reads a user name from each line, and answers with a `Visit` as a line of JSON.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { build } from "esbuild";
import { launch } from "./chromium.js";
import { PASSWORD } from "./person.js";

/**
 * @typedef {object} Visit
 * @property {"login" | "first sync" | "key query" | "cross-signing" | null} stuck_at Null once the room list would be shown.
 * @property {string} [error]
 * @property {boolean} [had_cross_signing]
 */

const WASM = "/pkg/matrix_sdk_crypto_wasm_bg.wasm";
/** Only so that a library that neither goes on nor gives an error ends the test. No verdict rests on it. */
const PATIENCE_MS = 180_000;

/**
 * Runs in the page.
 * @param {{user: string, password: string}} account
 * @returns {Promise<Visit>}
 */
async function toRoomList({ user, password }) {
  const { createClient } = await import(new URL("/sdk.js", location.href).href);
  const baseUrl = "https://matrix.example.com";
  const auth = { type: "m.login.password", identifier: { type: "m.id.user", user }, password };
  /** @type {(step: Visit["stuck_at"], work: Promise<any>) => Promise<any>} */
  const during = (step, work) => work.catch((error) => Promise.reject({ stuck_at: step, error: String(error) }));

  const session = await during("login", createClient({ baseUrl }).loginRequest(auth)).catch((stuck) => stuck);
  if (session.stuck_at) return session;
  const client = createClient({ baseUrl, accessToken: session.access_token, userId: session.user_id, deviceId: session.device_id });
  await client.initRustCrypto();
  const crypto = client.getCrypto();
  const firstSync = new Promise((done, fail) => {
    let rounds = 0;
    client.on("sync", (/** @type {string} */ state, /** @type {string} */ _before, /** @type {any} */ data) => {
      if (state === "PREPARED") done(null);
      if (state !== "ERROR") return;
      // It would try for ever, seconds apart. A few rounds show that it does not go on without the answer.
      if (++rounds < 3) client.retryImmediately();
      else fail(data.error);
    });
  });
  await client.startClient({ initialSyncLimit: 20, lazyLoadMembers: true });
  try {
    const [, hadKeys] = await Promise.all([during("first sync", firstSync), during("key query", crypto.userHasCrossSigningKeys())]);
    // Synapse asks for no password for an account's first keys.
    const authUploadDeviceSigningKeys = (/** @type {(auth: null) => Promise<void>} */ upload) => upload(null);
    if (!hadKeys) await during("cross-signing", crypto.bootstrapCrossSigning({ authUploadDeviceSigningKeys }));
    return { stuck_at: null, had_cross_signing: hadKeys };
  } catch (stuck) {
    return /** @type {Visit} */ (stuck);
  }
}

/** Serves the library on loopback. Playwright's routing could too, but it would then answer the CORS preflights itself. */
async function serveApp() {
  const built = await build({
    stdin: { contents: 'export { createClient } from "js-sdk-43/lib/browser-index.js";', resolveDir: import.meta.dirname },
    absWorkingDir: import.meta.dirname,
    bundle: true,
    format: "esm",
    write: false,
    metafile: true,
    define: { global: "globalThis" },
  });
  // Each release has a crypto package of its own.
  const loader = Object.keys(built.metafile.inputs).find((path) => path.endsWith("matrix-sdk-crypto-wasm/index.mjs")) ?? "";
  /** @type {Record<string, [string, Uint8Array]>} */
  const files = {
    "/sdk.js": ["text/javascript", built.outputFiles[0].contents],
    [WASM]: ["application/wasm", readFileSync(join(dirname(resolve(import.meta.dirname, loader)), WASM))],
  };
  const server = createServer((request, response) => {
    const [type, body] = files[request.url ?? ""] ?? ["text/html", "<!DOCTYPE html><title>The app</title>"];
    response.writeHead(200, { "Content-Type": type }).end(body);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}/`;
}

const hostRules = [`MAP *.example.com 127.0.0.1:${process.argv[2]}`, "MAP * ~NOTFOUND", "EXCLUDE 127.0.0.1"];
const [app, browser] = await Promise.all([serveApp(), launch(hostRules)]);
try {
  for await (const user of createInterface(process.stdin)) {
    // In a context of its own, so that no keys or preflights are kept from the visit before.
    const page = await browser.newPage({ ignoreHTTPSErrors: true });
    const timer = setTimeout(() => page.close({ reason: "The library neither went on nor gave an error." }), PATIENCE_MS).unref();
    await page.goto(app);
    const visit = await page.evaluate(toRoomList, { user, password: PASSWORD });
    clearTimeout(timer);
    await page.close();
    console.log(JSON.stringify(visit));
  }
} finally {
  await browser.close();
}
