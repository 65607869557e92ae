// Gives seeded logins to `--login form` and to Chromium, and compares the requests that the server gets.
// Usage: [SEEDS=FIRST-LAST] node tests/browser/forms.js BINARY
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { launch, output, wholeChromium } from "./chromium.js";
import { serveJourneys } from "./journey-server.js";
import { journey } from "./journeys.js";

const [FIRST, LAST] = (process.env.SEEDS ?? "1-60").split("-").map(Number);
const PASSWORD = "Zq7 horse&bättery";
const PATIENCE_MS = 60_000;
/** A login has about eight requests on average, which a few seeds need not show. */
const LEAST_REQUESTS_PER_SEED = 4;
const MANY_SEEDS = 20;

/**
 * The Accept-Language that the whole browser sends by default.
 * @param {string[]} hostRules
 */
async function usualLanguages(hostRules) {
  const whole = await launch(hostRules, {}, { program: wholeChromium() });
  try {
    const answer = await (await whole.newPage({ ignoreHTTPSErrors: true })).goto("https://app.example.org/");
    return await answer?.request().headerValue("accept-language");
  } finally {
    await whole.close();
  }
}

const folder = mkdtempSync(join(tmpdir(), "journeys-"));
writeFileSync(join(folder, "password"), PASSWORD);
/** @type {Map<string, import("./journey-server.js").Visit>} */
const visits = new Map();
const { cert, tlsPort, plainPort } = await serveJourneys(folder, visits);
const hostRules = [`MAP *:80 127.0.0.1:${plainPort}`, `MAP * 127.0.0.1:${tlsPort}`];
// The headless shell sends that header only if it is given one.
const isShell = /headless.shell/.test(process.env.CHROMIUM ?? "");
const browser = await launch(hostRules, {}, { args: isShell ? [`--accept-lang=${await usualLanguages(hostRules)}`] : [] });
after(() => browser.close().then(() => rmSync(folder, { recursive: true })));

/**
 * Whether the run says that a browser gets back to the client.
 * @param {number} seed
 * @param {import("./journeys.js").Journey} way
 */
async function byFormFiller(seed, way) {
  const report = await output([
    ...[`${way.origins[0]}/${seed}`, "--format=json", "--login=form", "--user=alice", `--password-file=${folder}/password`],
    ...[`--client-uri=${way.clientUri}`, `--cacert=${cert}`, "--proxy=", `--connect-to=:80:127.0.0.1:${plainPort}`, `--connect-to=::127.0.0.1:${tlsPort}`],
    ...way.origins.flatMap((origin) => [`--login-origin=${origin}`, `--login-origin=${origin.replace("http:", "https:")}`]),
  ]);
  const { message } = JSON.parse(report).runs[0].results.find((/** @type {any} */ own) => own.id === "authorization::completes-login");
  return { message, returns: message.includes("access_denied") && !message.includes("form-action") };
}

/**
 * Whether Chromium gets back to the client.
 * @param {import("./journey-server.js").Visit} visit
 */
async function byChromium({ start, isNative, clientUri }) {
  const context = await browser.newContext({ ignoreHTTPSErrors: true });
  const page = await context.newPage();
  page.setDefaultTimeout(PATIENCE_MS);
  const protocol = await context.newCDPSession(page);
  await protocol.send("Network.enable");
  /** @type {(returns: boolean) => void} */
  let end = () => {};
  const ended = new Promise((done) => (end = done));
  const timer = setTimeout(end, PATIENCE_MS, "no end");
  const isAnswer = (/** @type {string} */ url) => url.startsWith(start?.searchParams.get("redirect_uri") ?? "");
  // An app's own scheme is never loaded. The policy's objection to it comes before that.
  protocol.on("Network.requestWillBeSent", ({ request }) => isNative && isAnswer(request.url) && end(true));
  page.on("console", (line) => /violates.*form-action|Blocked form submission|Refused to execute the redirect/.test(line.text()) && end(false));
  page.on("response", (answer) => answer.status() === 404 && answer.request().isNavigationRequest() && end(false));
  page.on("load", async () => {
    if (isAnswer(page.url())) return end(true);
    try {
      // In one step, since the call for an earlier page may only now get its turn.
      const isOurs = await page.evaluate((password) => {
        const button = document.getElementById("go");
        if (!button || button.dataset.taken) return false;
        button.dataset.taken = "yes";
        for (const [id, text] of [["user", "alice"], ["password", password]]) document.getElementById(id)?.setAttribute("value", text);
        return true;
      }, PASSWORD);
      if (isOurs) await page.click("#go", { noWaitAfter: true });
    } catch {
      // The page has moved on by itself.
    }
  });
  if (!isNative) await page.goto(clientUri);
  await (isNative ? protocol.send("Page.navigate", { url: String(start) }) : page.evaluate((url) => location.assign(url), String(start)));
  const returns = await ended;
  clearTimeout(timer);
  await context.close();
  return returns;
}

let requestsCompared = 0;

describe("the form filler sends what Chromium sends", { concurrency: 2 }, () => {
  for (let seed = FIRST; seed <= (LAST ?? FIRST); seed++) {
    test(`seed ${seed}`, async () => {
      /** @type {import("./journey-server.js").Visit} */
      const visit = { ...journey(seed), requests: [] };
      visits.set(String(seed), visit);
      const run = await byFormFiller(seed, visit);
      const ours = visit.requests.splice(0);
      assert.ok(visit.start, run.message);
      const returns = await byChromium(visit);
      const chromiums = visit.requests.splice(0);
      // The run fails a login that leaves https, and goes no further.
      const leavesTls = (/** @type {Record<string, string>} */ own, /** @type {number} */ index) =>
        own.request.includes(" http:") && chromiums[index - 1]?.request.includes(" https:");
      const plain = chromiums.findIndex(leavesTls);
      const compared = plain >= 0 && ours.length <= plain ? chromiums.slice(0, plain) : chromiums;
      // Past a redirect that form-action forbids, it goes on in order to judge the rest.
      const goesOn = !returns && run.message.includes("Chrome stops");
      for (let index = 0; index < Math.max(compared.length, goesOn ? 0 : ours.length); index++) {
        const [one, other] = [ours[index], compared[index]].map((own) => JSON.stringify(own));
        assert.ok(one === other, `request ${index}\nthe run:  ${one}\nChromium: ${other}\n${run.message}`);
        requestsCompared++;
      }
      assert.equal(run.returns, compared === chromiums && returns, run.message);
    });
  }
});

test("enough requests were compared", () => {
  const seeds = (LAST ?? FIRST) - FIRST + 1;
  const least = seeds < MANY_SEEDS ? 1 : seeds * LEAST_REQUESTS_PER_SEED;
  assert.ok(requestsCompared >= least, `${requestsCompared} requests in ${seeds} seeds`);
});
