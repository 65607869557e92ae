// Somebody who signs in, in Chromium.
export const PASSWORD = "correct horse&bättery";

/** Being stuck shows only as a wait that runs out, so the wait is short only where that is expected. */
const PATIENCE_MS = { toGetThrough: 60_000, toBeStuck: 4000 };

/**
 * Fills in whatever is asked and presses the button that goes on, until the browser heads for `redirectUri`.
 * @param {import("playwright-core").Page} page It is on its way to the login page.
 * @param {string} redirectUri
 * @param {boolean} shouldWork
 * @param {(page: import("playwright-core").Page) => Promise<void>} [look] Called on each page with a password field.
 * @returns {Promise<string>} The URL that the client is given. Throws where a person would be stuck.
 */
export async function signIn(page, redirectUri, shouldWork, look) {
  /** @type {string | undefined} */
  let answer;
  // Chromium loads nothing for an app's own scheme, but says that it would.
  const protocol = await page.context().newCDPSession(page);
  await protocol.send("Network.enable");
  const toApp = new Promise((done) =>
    protocol.on("Network.requestWillBeSent", ({ request }) => {
      if (!redirectUri.startsWith("http") && request.url.startsWith(redirectUri)) done((answer = request.url + (request.urlFragment ?? "")));
    }),
  );
  const returned = () => (page.url().startsWith(redirectUri) ? page.url() : answer);
  page.setDefaultTimeout(shouldWork ? PATIENCE_MS.toGetThrough : PATIENCE_MS.toBeStuck);
  for (let forms = 0; forms < 5 && !returned(); forms++) {
    const button = page.getByRole("button", { name: /continue|sign-in|next|weiter/i }).or(page.getByRole("link", { name: /^continue$/i })).first();
    await button.waitFor();
    if (await page.locator("input[type=password]").count()) await look?.(page);
    for (const field of await page.locator("input:visible").all()) {
      const type = await field.getAttribute("type");
      if (type === "checkbox") await field.check();
      else if (type !== "submit") await field.fill(type === "password" ? PASSWORD : "alice");
    }
    await Promise.all([Promise.race([page.waitForEvent("load"), toApp]), button.click({ noWaitAfter: true })]);
  }
  return returned() ?? Promise.reject(new Error(`stuck at ${page.url()}`));
}
