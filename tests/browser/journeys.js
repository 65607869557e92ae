// Makes up a login from a seed: pages, policies, cookies and redirects, across sites.

/**
 * @typedef {{status: number, headers: [string, string][], body?: Buffer}} Reply
 * @typedef {object} Journey
 * @property {string[]} origins The issuer's comes first.
 * @property {string} clientUri
 * @property {boolean} isNative
 * @property {string} first Where the authorization request is sent on to.
 * @property {Map<string, Reply>} replies By path. `CLIENT` in a Location stands for the answer to the client.
 */

const SITES = [
  ["https://auth.example.com", "https://id.example.com", "https://idp.example.net"],
  ["https://auth.example.com", "https://id.example.com", "https://idp.example.net"],
  ["https://auth.example.com", "https://auth.example.com:8443", "https://idp.example.net"],
  ["http://auth.dev.localhost", "http://id.dev.localhost", "http://idp.other.localhost"],
  ["http://auth.example.com", "http://id.example.com", "http://idp.example.net"],
];
const REFERRER_POLICIES = [
  ...["no-referrer", "no-referrer-when-downgrade", "same-origin", "origin", "strict-origin", "origin-when-cross-origin"],
  ...["strict-origin-when-cross-origin", "unsafe-url", "no-referrer, origin", "same-origin, unknown", "never"],
];
const POLICIES = [
  ...["upgrade-insecure-requests", "upgrade-insecure-requests", "default-src 'none'", "base-uri 'none'", "form-action *"],
  ...["form-action 'self'", "form-action 'self' *.example.com *.localhost", "sandbox allow-forms", "sandbox allow-scripts"],
  ...["sandbox allow-forms allow-scripts", "sandbox allow-forms allow-same-origin", "sandbox allow-forms allow-scripts allow-same-origin"],
];
const FIELDS = [
  ...['<input type=hidden name=a value="one two&amp;+%">', '<input type=hidden name=b value="x\ny">', "<input type=hidden name=_charset_>"],
  ...['<input name=note value="ü\n€">', "<input name=off value=1 disabled>", "<input value=nameless>", "<input name=fixed value=1 readonly>"],
  ...["<input type=checkbox name=on checked>", "<input type=checkbox name=un value=1>", "<fieldset disabled><input name=in value=1></fieldset>"],
  ...["<input type=radio name=r value=1 checked><input type=radio name=r value=2 checked>", "<input type=radio name=s value=1>"],
  ...["<select name=c><option disabled>a<option> b  c <option>d</select>", "<select name=d><option>a<option value=2 selected>b</select>"],
  ...["<select name=e multiple><option selected>a<option>b<option selected>c</select>", "<select name=f></select>"],
  ...["<textarea name=t>\na\nb &lt;</textarea>", "<template><input name=inert value=1></template>", "<input name=other form=none value=1>"],
  ...["<div hidden><input name=unseen value=1></div>", "<button type=button name=idle value=1>More</button>"],
];
const BUTTONS = [
  ...["<button id=go>Continue</button>", "<button id=go name=choice value=yes>Continue</button>"],
  "<button name=choice value=no>Cancel</button><input id=go type=submit name=choice value=Continue>",
  "<input id=go type=image name=picture alt=Continue width=40 height=20>",
];

class Dice {
  /** @param {number} seed */
  constructor(seed) {
    this.state = (seed * 2654435761 + 1) % 2147483647;
  }

  next() {
    this.state = (this.state * 48271) % 2147483647;
    return this.state / 2147483647;
  }

  /** @param {number} likelihood */
  chance(likelihood) {
    return this.next() < likelihood;
  }

  /** @type {<T>(items: T[]) => T} */
  pick(items) {
    return items[Math.floor(this.next() * items.length)];
  }

  /** @type {<T>(most: number, make: () => T) => T[]} */
  several(most, make) {
    return Array.from({ length: Math.floor(this.next() * (most + 1)) }, make);
  }
}

class Maker {
  /** @param {number} seed */
  constructor(seed) {
    this.seed = seed;
    this.dice = new Dice(seed);
    this.origins = this.dice.pick(SITES);
    /** @type {Map<string, Reply>} */
    this.replies = new Map();
  }

  /** @param {Reply} reply */
  serve(reply) {
    const { dice } = this;
    const url = new URL(`/${this.seed}/${dice.pick(["a", "a/b", "c"])}/${this.replies.size}`, dice.pick([this.origins[0], ...this.origins]));
    for (const cookie of dice.several(3, () => this.cookie(url))) reply.headers.push(["Set-Cookie", cookie]);
    if (dice.chance(0.3)) reply.headers.push(["Referrer-Policy", dice.pick(REFERRER_POLICIES)]);
    this.replies.set(url.pathname, reply);
    return url.href + dice.pick(["", "?step=1", "?step=2#part"]);
  }

  /** @param {URL} url */
  cookie(url) {
    const { dice } = this;
    const parent = url.hostname.replace(/^[^.]*\./, "");
    return [
      `${dice.pick(["k", "k", "l", "m", "n", "__Host-o", "__Secure-p"])}=${Math.floor(dice.next() * 1000)}`,
      dice.pick(["Path=/", "Path=/", "Path=/", `Path=/${this.seed}/a`, "Path=nonsense", ""]),
      dice.pick(["", "", "", `Domain=${parent}`, `Domain=.${url.hostname}`, "Domain=example.org", "Domain=com"]),
      dice.pick(["", "SameSite=Strict", "SameSite=Strict", "SameSite=Lax", "SameSite=None", "samesite=odd"]),
      dice.pick(["", "Secure", "Secure; HttpOnly"]),
      dice.pick(["", "", "", "", "", "Max-Age=0", "Max-Age=600", "Expires=Thu, 01 Jan 1998 00:00:00 GMT"]),
    ].filter(Boolean).join("; ");
  }

  /**
   * A few redirects that end at `url`.
   * @param {string} url
   * @param {boolean} upgrades The page before them has upgrade-insecure-requests.
   * @param {number[]} firstStatuses
   */
  redirectsTo(url, upgrades, firstStatuses) {
    const { dice } = this;
    const count = dice.pick(url === "CLIENT" ? [1, 2] : [0, 1, 1, 2]);
    for (let left = count; left > 0; left--) {
      const status = dice.pick(left === 1 ? firstStatuses : [301, 302, 303, 307, 308]);
      url = this.serve({ status, headers: [["Location", this.perhapsPlain(url, upgrades)]] });
    }
    return url;
  }

  /** @type {(url: string, upgrades: boolean) => string} */
  perhapsPlain(url, upgrades) {
    return upgrades && !url.includes(":8443") && this.dice.chance(0.4) ? url.replace("https:", "http:") : url;
  }

  /**
   * A page whose way on leads to `next`.
   * @param {string} next
   * @param {boolean} hasPassword
   */
  pageBefore(next, hasPassword) {
    const { dice } = this;
    const policy = dice.chance(0.4) ? dice.pick(POLICIES) : "";
    const upgrades = policy.startsWith("upgrade");
    // The run never lets a 307 pass the password on.
    const statuses = hasPassword ? [302, 303] : [302, 303, 307, 308];
    const target = this.perhapsPlain(this.redirectsTo(next, upgrades, statuses), upgrades);
    const way = hasPassword ? "form" : dice.pick(["form", "form", "link", "refresh"]);
    const meta = `<meta http-equiv=Content-Security-Policy content="${policy}">`;
    const place = policy && dice.pick(["header", "header", "head", "body"]);
    const isLatin = way === "form" && dice.chance(0.2);
    const hasBase = way !== "refresh" && dice.chance(0.15);
    const reference = hasBase ? target.replace(/^.*?\/\/[^/]*/, "") : target;
    const markup = [
      "<!DOCTYPE html><title>Step</title>",
      place === "head" ? meta : "",
      dice.chance(0.15) ? `<meta name=referrer content="${dice.pick(REFERRER_POLICIES)}">` : "",
      hasBase ? `<base href="${new URL(target).origin}/">` : "",
      way === "refresh" ? `<meta http-equiv=refresh content="0; url=${target}">` : "",
      "<h1>Step</h1>",
      place === "body" ? meta : "",
      way === "form" ? this.form(reference, hasPassword, isLatin) : "",
      way === "link" ? `<a id=go href="${reference}" ${dice.pick(["", "", "rel=noreferrer", "referrerpolicy=unsafe-url"])}>Continue</a>` : "",
    ].join("");
    /** @type {[string, string][]} */
    const headers = [["Content-Type", `text/html; charset=${isLatin ? "iso-8859-1" : "utf-8"}`]];
    if (place === "header") headers.push(["Content-Security-Policy", policy]);
    const body = isLatin ? Buffer.from(markup.replaceAll("€", "&euro;"), "latin1") : Buffer.from(markup);
    return this.serve({ status: 200, headers, body });
  }

  /** @type {(action: string, hasPassword: boolean, isLatin: boolean) => string} */
  form(action, hasPassword, isLatin) {
    const { dice } = this;
    const method = hasPassword || dice.chance(0.8) ? "post" : "get";
    const encoding = dice.pick(isLatin ? ["", "accept-charset=utf-8"] : ["", "", "", "enctype=multipart/form-data", "enctype=text/plain"]);
    const account = hasPassword ? "<input id=user name=username><input id=password type=password name=password>" : "";
    // The run submits only a form that shows that it belongs to its login.
    const fields = "<input type=hidden name=client_id value=client>" + dice.several(5, () => dice.pick(FIELDS)).join("");
    const onButton = dice.chance(0.15);
    const button = dice.pick(BUTTONS).replace("id=go", onButton ? `id=go formaction="${action}"` : "id=go");
    return `<form method=${method} ${encoding} action="${onButton ? "/unused" : action}">${account}${fields}${button}</form>`;
  }
}

/**
 * @param {number} seed
 * @returns {Journey}
 */
export function journey(seed) {
  const maker = new Maker(seed);
  const { dice } = maker;
  const pages = dice.pick([2, 3, 4]);
  const withPassword = Math.floor(dice.next() * pages);
  let next = "CLIENT";
  for (let page = pages - 1; page >= 0; page--) next = maker.pageBefore(next, page === withPassword);
  return {
    origins: maker.origins,
    clientUri: `https://${dice.pick(["app.example.org", "app.example.org", "app.example.com"])}/${seed}/`,
    isNative: dice.chance(0.25),
    first: maker.redirectsTo(next, false, [302, 303, 307]),
    replies: maker.replies,
  };
}
