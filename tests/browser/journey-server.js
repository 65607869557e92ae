// A deployment on loopback whose real logins take a made-up journey, and which notes what it is sent on the way.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer as createPlainServer } from "node:http";
import { createServer } from "node:https";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";

/** @typedef {import("./journeys.js").Journey & {start?: URL, requests: Record<string, string>[]}} Visit */

const NOTED = ["origin", "referer", "cookie", "content-type", "accept-language", "sec-fetch-site", "sec-fetch-mode", "sec-fetch-dest", "sec-fetch-user"];
const SIGN_IN = "<!DOCTYPE html><form method=post><input name=username><input type=password name=password></form>";

/**
 * @param {string} folder For its certificate, `cert.pem`.
 * @param {Map<string, Visit>} visits By seed.
 */
export async function serveJourneys(folder, visits) {
  const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const names = "subjectAltName=DNS:*.example.com,DNS:*.example.net,DNS:*.example.org,DNS:*.dev.localhost,DNS:*.other.localhost";
  const made = ["-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=journeys"];
  const extensions = ["-addext", names, "-addext", "basicConstraints=CA:FALSE"];
  execFileSync("openssl", ["req", ...made, ...extensions, "-out", cert, "-keyout", key], { stdio: "pipe" });
  /** @type {(scheme: string) => import("node:http").RequestListener} */
  const listener = (scheme) => async (request, response) => {
    const url = new URL(`${scheme}://${request.headers.host}${request.url}`);
    const { status, headers, body } = answer(visits, url, request, (await buffer(request)).toString("latin1"));
    response.writeHead(status, headers.flat()).end(body);
  };
  const servers = [createServer({ cert: readFileSync(cert), key: readFileSync(key) }, listener("https")), createPlainServer(listener("http"))];
  await Promise.all(servers.map((server) => once(server.listen(0, "127.0.0.1").unref(), "listening")));
  const [tlsPort, plainPort] = servers.map((server) => /** @type {import("node:net").AddressInfo} */ (server.address()).port);
  return { cert, tlsPort, plainPort };
}

/** @type {(status: number, value: object) => import("./journeys.js").Reply} */
function api(status, value) {
  /** @type {[string, string][]} */
  const headers = [["Content-Type", "application/json"], ["Access-Control-Allow-Origin", "*"], ["Access-Control-Allow-Headers", "Authorization, Content-Type"]];
  return { status, headers, body: Buffer.from(JSON.stringify(value)) };
}

/** @type {(markup: string) => import("./journeys.js").Reply} */
const page = (markup) => ({ status: 200, headers: [["Content-Type", "text/html"]], body: Buffer.from(markup) });

/**
 * @param {Map<string, Visit>} visits
 * @param {URL} url
 * @param {import("node:http").IncomingMessage} request
 * @param {string} body
 * @returns {import("./journeys.js").Reply}
 */
function answer(visits, url, request, body) {
  const [, seed, path] = /^\/(\d+)(.*)/.exec(url.pathname) ?? [];
  const visit = visits.get(seed);
  if (!visit || url.hostname.startsWith("app.")) return page("<!DOCTYPE html><title>The client</title>");
  const isRealLogin = path === "/authorize" && /:AUTHCHECK/.test(url.searchParams.get("scope") ?? "");
  // Only the run's first login is compared.
  if (isRealLogin && visit.start && visit.start.search !== url.search) return api(400, { error: "invalid_request" });
  const reply = isRealLogin ? { status: 303, headers: [/** @type {[string, string]} */ (["Location", visit.first])] } : visit.replies.get(url.pathname);
  if (!reply) return request.method === "OPTIONS" ? api(200, {}) : beforeTheJourney(visit, `${visit.origins[0]}/${seed}`, path, body);
  if (isRealLogin) visit.start = url;
  visit.requests.push(noted(url, request, body));
  const asked = visit.start?.searchParams;
  const back = `${asked?.get("redirect_uri")}#error=access_denied&state=${asked?.get("state")}`;
  return { ...reply, headers: reply.headers.map(([name, value]) => [name, value === "CLIENT" ? back : value]) };
}

/** @type {(visit: Visit, base: string, path: string, body: string) => import("./journeys.js").Reply} */
function beforeTheJourney(visit, base, path, body) {
  if (path.endsWith("/versions")) return api(200, { versions: ["v1.1", "v1.15"], unstable_features: { "org.matrix.simplified_msc3575": true } });
  if (path.endsWith("/v1/auth_metadata")) {
    const endpoints = { authorization: "authorize", token: "token", registration: "register", revocation: "token" };
    return api(200, {
      issuer: base,
      ...Object.fromEntries(Object.entries(endpoints).map(([name, own]) => [`${name}_endpoint`, `${base}/${own}`])),
      response_types_supported: ["code"],
      response_modes_supported: ["query", "fragment"],
      grant_types_supported: ["authorization_code", "refresh_token"],
      code_challenge_methods_supported: ["S256"],
    });
  }
  if (/\/(whoami|sync)$/.test(path)) return api(401, { errcode: "M_UNKNOWN_TOKEN" });
  if (path === "/authorize") return page(SIGN_IN);
  if (path === "/register" && body.startsWith("{") && !(visit.isNative && body.includes('"web"'))) return api(201, { ...JSON.parse(body), client_id: "client" });
  return ["/register", "/token"].includes(path) ? api(400, { error: "invalid_request" }) : api(404, { errcode: "M_UNRECOGNIZED" });
}

/**
 * Without what a browser picks at will: a boundary, and the spot at which a picture was clicked.
 * @type {(url: URL, request: import("node:http").IncomingMessage, body: string) => Record<string, string>}
 */
function noted(url, request, body) {
  const boundary = /boundary=(.*)/.exec(request.headers["content-type"] ?? "")?.[1] ?? "\0";
  const steady = (/** @type {string} */ text) => text.replaceAll(boundary, "BOUNDARY").replace(/(picture\.[xy](=|"\s+))\d+/g, "$1");
  const headers = NOTED.filter((name) => name in request.headers).map((name) => [name, steady(String(request.headers[name]))]);
  return { request: `${request.method} ${steady(url.href)}`, ...Object.fromEntries(headers), body: steady(body) };
}
