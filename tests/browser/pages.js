// Signs in with Chromium on each case that says what a person meets there, and compares.
// Usage: node tests/browser/pages.js BINARY
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { output } from "./chromium.js";
import { signIn } from "./person.js";
import { closeSharedBrowser, withCase } from "./served.js";

const CASES = join(import.meta.dirname, "../../cases");
const STYLED = "rgb(0, 128, 0)";
const LEAST_CASES = 14;
after(closeSharedBrowser);

/**
 * Repeats Element Web's registration and authorization request from the run.
 * @param {import("playwright-core").BrowserContext} context
 * @param {any} run
 * @param {boolean} shouldWork
 */
async function meet(context, run, shouldWork) {
  // Only Element Web has this in its redirect URI, and its current release goes first.
  const mark = "no_universal_links";
  const registration = run.exchanges.find((/** @type {any} */ own) => own.method === "POST" && own.request_body?.includes(mark));
  const start = run.exchanges.find((/** @type {any} */ own) => own.method === "GET" && own.url.includes(mark));
  assert.ok(registration && start, "the run did not register and start a login as Element Web");
  const page = await context.newPage();
  await page.goto("https://app.example.org/");
  await page.evaluate(({ url, request_body: body }) => fetch(url, { method: "POST", body }).then(() => null), registration);
  await page.goto(start.url);
  let isStyled = true;
  const look = async () => {
    const hasStylesheet = await page.locator("link[rel=stylesheet]").count();
    isStyled = !hasStylesheet || (await page.locator("h1").evaluate((h1) => getComputedStyle(h1).color)) === STYLED;
  };
  const redirectUri = JSON.parse(registration.request_body).redirect_uris[0];
  const returned = await signIn(page, redirectUri, shouldWork, look).catch(() => "");
  if (!returned.includes("code=")) return "broken";
  return isStyled ? "works" : "works-unstyled";
}

let cases = 0;
for (const file of readdirSync(CASES)) {
  const name = file.replace(/\.toml$/, "");
  const expected = /^in_chromium = "(.*)"$/m.exec(readFileSync(join(CASES, file), "utf8"))?.[1];
  if (!expected) continue;
  cases++;
  test(`${name}: ${expected}`, async () => {
    const run = JSON.parse(await output(["demo", name, "--format", "json", "--verbose"])).runs[0];
    assert.equal(await withCase(name, false, (context) => meet(context, run, expected !== "broken")), expected);
    const outcomes = run.results.map((/** @type {any} */ result) => result.outcome);
    assert.ok(expected === "works" || outcomes.includes("fail") || outcomes.includes("warn"), "the run saw nothing");
    assert.ok(expected === "broken" || !outcomes.includes("fail"), "the run fails a page that works");
  });
}
test("enough cases say what a person meets", () => assert.ok(cases >= LEAST_CASES, `only ${cases}`));
