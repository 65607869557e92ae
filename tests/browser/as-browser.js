// Chromium with somebody in front of it, to serve as $BROWSER. Usage: node as-browser.js TLS_PORT URL
import { launch } from "./chromium.js";
import { signIn } from "./person.js";

const [port, url] = process.argv.slice(2);
const browser = await launch([`MAP *.example.com 127.0.0.1:${port}`, "MAP * ~NOTFOUND", "EXCLUDE 127.0.0.1"]);
try {
  const page = await browser.newPage({ ignoreHTTPSErrors: true });
  await page.goto(url);
  await signIn(page, "http://127.0.0.1:", true);
} finally {
  await browser.close();
}
