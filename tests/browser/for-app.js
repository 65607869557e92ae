// Signs in for a native app, and prints the URL that it is given. Usage: node for-app.js PROXY URL REDIRECT_URI SHOULD_WORK
import { launch } from "./chromium.js";
import { signIn } from "./person.js";
import { NO_NETWORK } from "./served.js";

const [proxy, url, redirectUri, shouldWork] = process.argv.slice(2);
const browser = await launch(NO_NETWORK);
try {
  const page = await browser.newPage({ proxy: { server: `socks5://${proxy}`, bypass: "<-loopback>" }, ignoreHTTPSErrors: true });
  await page.goto(url);
  console.log(await signIn(page, redirectUri, shouldWork === "true"));
} finally {
  await browser.close();
}
