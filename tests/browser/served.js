// A case on loopback, and Chromium pages whose every connection goes there.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { BINARY, launch } from "./chromium.js";

/** @typedef {{cacert: string, port: number, other_ports: Record<string, number>}} Served */

/** Nothing is looked up but the proxy's own address. */
export const NO_NETWORK = ["MAP * ~NOTFOUND", "EXCLUDE 127.0.0.1"];

/** @type {Promise<import("playwright-core").Browser> | undefined} */
let shared;

export async function closeSharedBrowser() {
  await (await shared)?.close();
}

/**
 * The server's side of SOCKS 5, which leads to the case whatever host is asked for.
 * @param {Served} served
 */
async function proxyTo(served) {
  const proxy = createServer(async (near) => {
    near.on("error", () => near.destroy());
    await once(near, "data").catch(() => []);
    near.write(Buffer.from([5, 0]));
    const [request] = await once(near, "data").catch(() => []);
    if (!request) return;
    const host = request.subarray(5, 5 + request[4]).toString();
    const far = connect(served.other_ports[host] ?? served.port, "127.0.0.1", () => {
      near.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
      near.pipe(far).pipe(near);
    });
    far.on("error", () => near.destroy());
    near.on("close", () => far.destroy());
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  return proxy;
}

/**
 * A home folder whose certificate store trusts the case's authority, so Chromium really verifies.
 * @param {string} cacert
 */
function homeTrusting(cacert) {
  const home = mkdtempSync(join(tmpdir(), "case-"));
  const store = join(home, ".pki/nssdb");
  mkdirSync(store, { recursive: true });
  execFileSync("certutil", ["-d", `sql:${store}`, "-N", "--empty-password"]);
  execFileSync("certutil", ["-d", `sql:${store}`, "-A", "-t", "C,,", "-n", "case", "-i", cacert]);
  return home;
}

/**
 * Serves a case for the length of `use`. Verifying certificates takes a browser of its own, which is slow to start.
 * @template T
 * @param {string} name
 * @param {boolean} verifiesCertificates
 * @param {(context: import("playwright-core").BrowserContext) => Promise<T>} use
 */
export async function withCase(name, verifiesCertificates, use) {
  const server = spawn(BINARY, ["demo", name, "--serve", "--format", "json"], { stdio: ["pipe", "pipe", "inherit"] });
  /** @type {Served} */
  const served = JSON.parse((await once(createInterface(server.stdout), "line"))[0]);
  const proxy = await proxyTo(served);
  const home = verifiesCertificates ? homeTrusting(served.cacert) : undefined;
  const browser = await (home ? launch(NO_NETWORK, { HOME: home }) : (shared ??= launch(NO_NETWORK)));
  const { port } = /** @type {import("node:net").AddressInfo} */ (proxy.address());
  const context = await browser.newContext({
    proxy: { server: `socks5://127.0.0.1:${port}`, bypass: "<-loopback>" },
    ignoreHTTPSErrors: !home,
  });
  try {
    return await use(context);
  } finally {
    await (home ? browser : context).close();
    proxy.close();
    server.stdin.end();
    if (home) rmSync(home, { recursive: true, force: true });
  }
}
