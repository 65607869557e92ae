// Opens the HTML report in Chromium as its readers would, and leaves screenshots in target/screenshots.
// Usage: node tests/browser/html-report.js BINARY
import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { launch, output } from "./chromium.js";

const FOLDER = join(import.meta.dirname, "../../target/screenshots");
const DESKTOP = { width: 1180, height: 860 };
const PHONE = { width: 360, height: 740 };
const browser = await launch(["MAP * ~NOTFOUND"]);
after(() => browser.close());
mkdirSync(FOLDER, { recursive: true });

/**
 * @param {string} name A case.
 * @param {import("playwright-core").BrowserContextOptions} options
 */
async function open(name, options) {
  const file = join(FOLDER, `${name}.html`);
  writeFileSync(file, await output(["demo", name, "--format", "html"]));
  const page = await browser.newPage({ viewport: DESKTOP, ...options });
  /** @type {string[]} */
  const events = [];
  page.on("request", (request) => events.push(request.url()));
  page.on("dialog", (dialog) => events.push(dialog.message()));
  await page.goto(pathToFileURL(file).href);
  assert.deepEqual(events, [page.url()], "the page loads nothing and runs nothing");
  return page;
}

/** Runs in the page: the lowest WCAG contrast of any text against the nearest opaque background. */
function lowestContrast() {
  const luminance = (/** @type {string} */ color) => {
    const scale = color.startsWith("color(") ? 1 : 255;
    const [r, g, b] = (color.match(/[\d.]+/g) ?? []).map((part) => Number(part) / scale)
      .map((part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  /** @type {(element: Element) => string} */
  const background = (element) => {
    const own = getComputedStyle(element).backgroundColor;
    return own === "rgba(0, 0, 0, 0)" && element.parentElement ? background(element.parentElement) : own;
  };
  const ratios = [...document.querySelectorAll("main *")].map((element) => {
    const pair = [getComputedStyle(element).color, background(element)].map(luminance);
    return Math.max(...pair) / Math.min(...pair);
  });
  return Math.min(...ratios);
}

for (const [name, viewport, colorScheme] of /** @type {const} */ ([
  ["example", DESKTOP, "light"],
  ["draft-unrelated-faults", DESKTOP, "dark"],
  ["example", PHONE, "dark"],
  ["hostile-text", PHONE, "light"],
  ["password-refused", PHONE, "light"],
])) {
  test(`${name} is readable at ${viewport.width} pixels in ${colorScheme} mode`, async () => {
    const page = await open(name, { viewport, colorScheme });
    await page.screenshot({ path: join(FOLDER, `${name}-${viewport.width}-${colorScheme}.png`), fullPage: true });
    await page.evaluate(() => document.querySelectorAll("details").forEach((details) => (details.open = true)));
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), viewport.width);
    assert.ok((await page.evaluate(lowestContrast)) >= 4.5);
    const background = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    assert.equal(background === "rgb(255, 255, 255)", colorScheme === "light");
  });
}

test("without scripts, the keyboard leads from a stage to a finding and opens a request", async () => {
  const page = await open("example", { javaScriptEnabled: false });
  await page.screenshot({ path: join(FOLDER, "readme.png"), fullPage: true, clip: { x: 0, y: 0, ...DESKTOP, height: 1500 } });
  assert.equal(await page.locator("h1").innerText(), "FAIL example.com");
  assert.match(await page.locator("pre.lines code").innerText(), /^proxy_hide_header .*;\nadd_header .*;$/);
  await page.keyboard.press("Tab");
  assert.equal(await page.locator(":focus").innerText(), "Homeserver");
  await page.keyboard.press("Enter");
  assert.match(await page.locator(":target h3").innerText(), /auth-metadata::cors/);
  for (let presses = 0; !(await page.locator(":focus").innerText()).startsWith("well-known GET"); presses++) {
    assert.ok(presses < 14);
    await page.keyboard.press("Tab");
  }
  assert.equal(await page.locator("details[open]").count(), 0);
  await page.keyboard.press("Enter");
  assert.match(await page.locator("details[open]").innerText(), /"base_url"/);
});

test("a server's markup is shown as text", async () => {
  const page = await open("hostile-text", {});
  assert.equal(await page.locator("script, img, b, i, u").count(), 0);
  assert.match(await page.locator("main").innerText(), /<script>alert\(1\)<\/script>/);
});
