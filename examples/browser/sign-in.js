#!/usr/bin/env node
// Signs in unattended, as $BROWSER for `matrix-auth-check --login browser`. Copy it, and adapt the selectors to your pages.
//
//   SIGN_IN_USER, SIGN_IN_PASSWORD  The test account.
//   SIGN_IN_ORIGINS                 Where else they may be typed, such as "https://id.example.com". Separate with spaces.
//   SIGN_IN_LOG                     The file that errors are added to. The default is sign-in.log.
//   SIGN_IN_CHROMIUM                The browser's path. The default is the one that Playwright installed.
import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const USER_FIELD = "input:is([type=text], [type=email], :not([type])):read-write:visible";
const PASSWORD_FIELD = "input[type=password]:visible";
// Whole labels, so that "Sign out other devices and continue" is never pressed.
const BUTTON = /^(sign.?in|log.?in|next|continue|allow|authori[sz]e)$/i;
const LINK = /^continue$/i;
const PATIENCE_MS = 120_000;

// The browser gets the rest of the environment, without the password.
const { SIGN_IN_PASSWORD: password = "", ...env } = process.env;

/**
 * Fills in each step and presses its button, until the browser is back at the check.
 * @param {import("playwright-core").Page} page
 * @param {URL} start
 * @param {string} user
 */
async function signIn(page, start, user) {
  // The second is the name in legacy SSO.
  const back = start.searchParams.get("redirect_uri") ?? start.searchParams.get("redirectUrl");
  if (!back) throw new Error("The URL does not lead back to the check. Use --login browser.");
  const listed = env.SIGN_IN_ORIGINS?.match(/\S+/g) ?? [];
  const trusted = [start, ...listed].map((url) => new URL(url).origin);
  const place = () => page.url().replace(/[?#].*/, "");

  /** @type {(field: import("playwright-core").ElementHandle, text: string) => Promise<void>} */
  async function type(field, text) {
    // A handle dies with its page, so a redirect after this check cannot get the text.
    const { origin } = new URL(page.url());
    if (!trusted.includes(origin)) throw new Error(`${origin} asks for the account. If you trust it, add it to SIGN_IN_ORIGINS.`);
    await field.fill(text);
  }

  const button = page.getByRole("button", { name: BUTTON }).or(page.getByRole("link", { name: LINK })).first();
  const deadline = Date.now() + PATIENCE_MS;
  let lastStep;
  let hasTypedPassword = false;
  await page.goto(start.href);
  while (new URL(page.url()).origin !== new URL(back).origin) {
    if (Date.now() > deadline) throw new Error(`Stuck at ${place()}. Check the password, and the labels in BUTTON.`);
    await sleep(200);
    // A script may change the step without loading a page. This throws while a page is loading.
    const step = await button.evaluateAll(describeStep).catch(() => undefined);
    if (!step || step === lastStep) continue;
    lastStep = step;

    const [userField] = await page.locator(USER_FIELD).elementHandles();
    const passwordFields = await page.locator(PASSWORD_FIELD).elementHandles();
    if (passwordFields.length > 1) throw new Error(`${place()} would set a new password.`);
    // A second try could lock the account.
    if (hasTypedPassword && (userField || passwordFields[0])) throw new Error(`${place()} asks for the password again, or for a second factor.`);
    if (userField) await type(userField, user);
    if (passwordFields[0]) {
      await type(passwordFields[0], password);
      hasTypedPassword = true;
    }
    await button.click();
  }
}

/**
 * Runs in the page. Gives a text that changes with each step of the login, or nothing while there is no button.
 * @param {Element[]} buttons
 */
function describeStep([button]) {
  const fields = [...document.querySelectorAll("input")].filter((field) => field.checkVisibility());
  return button && JSON.stringify([performance.timeOrigin, button.textContent, fields.map((field) => field.name)]);
}

let browser;
try {
  if (!env.SIGN_IN_USER || !password) throw new Error("Set SIGN_IN_USER and SIGN_IN_PASSWORD.");
  // Imported here, so that a missing package gets into the log too.
  const { chromium } = await import("playwright-core");
  browser = await chromium.launch({ executablePath: env.SIGN_IN_CHROMIUM, env });
  await signIn(await browser.newPage({ locale: "en-US" }), new URL(process.argv[2]), env.SIGN_IN_USER);
} catch (error) {
  // The check discards this script's output. Only the first line is kept, since Playwright's others quote what was typed.
  const [reason] = (password ? String(error).replaceAll(password, "***") : String(error)).split("\n");
  appendFileSync(env.SIGN_IN_LOG ?? "sign-in.log", `${new Date().toISOString()} ${reason}\n`);
  process.exitCode = 1;
} finally {
  await browser?.close();
}
