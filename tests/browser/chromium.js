// Starting Chromium and the binary for the browser tests.
import { execFile, execFileSync } from "node:child_process";
import { resolve } from "node:path";
import { chromium } from "playwright-core";

export const BINARY = resolve(process.argv[2] ?? "target/release/matrix-auth-check");

/** The whole browser. $CHROMIUM may name its engine alone. */
export const wholeChromium = () => execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();

/**
 * Chromium with no traffic of its own, and every host name sent where `hostRules` says.
 * @param {string[]} hostRules
 * @param {Record<string, string>} [env]
 * @param {{program?: string, args?: string[]}} [options]
 */
export function launch(hostRules, env = {}, { program = process.env.CHROMIUM ?? wholeChromium(), args = [] } = {}) {
  return chromium.launch({
    executablePath: program,
    env: { PATH: process.env.PATH ?? "", ...env },
    args: [
      `--host-resolver-rules=${hostRules.join(", ")}`,
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      ...args,
    ],
  });
}

/**
 * The binary's standard output, whatever its exit code.
 * @param {string[]} args
 * @returns {Promise<string>}
 */
export function output(args) {
  return new Promise((done, fail) => {
    execFile(BINARY, args, { maxBuffer: 1 << 26 }, (error, stdout) => (stdout ? done(stdout) : fail(error)));
  });
}
