"""Whole logins through oidc-provider's own forms, to a Synapse that asks it about each token."""

import json

import processes
from stack import (
    CURRENT,
    FOLDER,
    INTERNAL,
    ISSUER,
    ISSUER_PORT,
    RealStack,
    check,
    chromium,
    delegated_to,
    deployment,
    proxy,
    stored_by_issuer,
)

FORM = ("--login", "form", "--user", "alice", "--password-file", "password")
ONE_LOGIN = {"token::issues-tokens", "whoami::accepts-token", "token::refreshes", "revocation::ends-session"}
COMPLETES = "authorization::completes-login"
FURTHER = {
    "token::id-token",
    "account-management::opens",
    "sync::accepts-token",
    "token::guards-codes",
    "device-authorization::completes-login",
    "sso-redirect::completes-login",
}
# Those of oidc-provider as issuer.js sets it up. The last five are the adapter's.
UNMET = [
    "app-scheme",
    "app-scheme-labels",
    "client-is-shown",
    "code-needs-a-uri",
    "links-on-client-host",
    "no-framing",
    "revokes-for-anybody",
    "tokens-have-pragma",
    "unknown-grant-types",
    "unknown-response-types",
    "web-uri-is-https",
    "appservice-login-beside-oauth",
    "spent-refresh-token",
    "standard-errors",
    "unknown-login-type",
    "wrong-method",
]


class Login(RealStack):
    def setUp(self):
        (FOLDER / "password").write_text("correct horse&bättery\n")

    def assert_no_session(self, run):
        self.assertNotIn("left_behind", run)
        self.assertEqual([key for key in stored_by_issuer() if key.startswith(("AccessToken", "RefreshToken"))], [])

    def test_by_form(self):
        with deployment():
            run = self.expect(*FORM, "--strict")
            self.assert_no_session(run)
        self.assert_passes(run, COMPLETES, *ONE_LOGIN, *FURTHER)
        self.assertEqual(run["depth"], "login")
        self.assertNotIn("horse", str(run) + (FOLDER / "report.txt").read_text())

    def test_conformance(self):
        with deployment():
            ran = check("example.com", "--conformance", *FORM, "--format", "json")
            run = json.loads(ran.stdout)["runs"][0]
            self.assert_no_session(run)
        unmet = {own["id"]: own["reason"] for own in run["requirements"] if own["status"] == "unmet"}
        self.assertCountEqual(unmet, UNMET, json.dumps(unmet, indent=1))
        # It replaces its sign-in cookie with each login, and a trial with an old one is not tried.
        self.assertGreater([own["status"] for own in run["requirements"]].count("met"), 100)

    def test_nginx_limits_streams_and_ends_shared_connections(self):
        for line in ("http2_max_concurrent_streams 1;", "keepalive_requests 1;", "keepalive_requests 3;"):
            with self.subTest(line), deployment(everywhere=line):
                self.expect("--strict")
                self.assert_no_session(self.expect(*FORM, "--strict"))

    def test_behind_a_rate_limit(self):
        # $https is empty on Synapse's own way to the issuer, which is therefore not counted.
        zone = "limit_req_zone $https zone=one:1m rate=10r/s; limit_req zone=one burst=20 nodelay;"
        for status in (503, 429):
            with self.subTest(status), deployment(everywhere=f"{zone} limit_req_status {status};"):
                self.expect("--strict")
                run = self.expect(*FORM, "--strict")
                self.assert_no_session(run)
                self.assert_passes(run, COMPLETES, *ONE_LOGIN, *FURTHER)

    def test_sync_goes_to_a_worker_that_is_down(self):
        worker = f"location ~ /v3/sync$ {{ proxy_pass http://127.0.0.1:{processes.reserve_port()}; }}"
        with deployment(homeserver_extra=worker):
            run = self.expect(fails=["sync::status"], says=["502"])
        stopped = [client["id"] for client in run["clients"] if client["login"] is False]
        self.assertIn("js-sdk-43", stopped)
        self.assertNotIn("rust-sdk-0.19", stopped)

    def test_synapse_has_reached_its_user_limit(self):
        port, limit = processes.reserve_port(), {"limit_usage_by_mau": True, "max_mau_value": 0}
        with processes.synapse(FOLDER, "1.163", port, delegated_to(INTERNAL) | limit), deployment(port):
            self.expect("--strict")
            run = self.expect(*FORM, fails=["sync::accepts-token"], says=["limit_usage_by_mau"])
            self.assert_no_session(run)

    def test_by_a_person_in_chromium(self):
        for mode, rule in (("browser", COMPLETES), ("device", "device-authorization::completes-login")):
            with self.subTest(mode), deployment():
                run = self.expect("--login", mode, "--strict", BROWSER=chromium())
                self.assert_no_session(run)
                self.assert_passes(run, rule, *ONE_LOGIN)

    def test_the_proxy_drops_cookies(self):
        # This issuer already needs its cookie to show the form.
        broken = ["authorization::starts-login"]
        for line, cause in (
            ('proxy_set_header Cookie "";', "drops the Cookie header"),
            ("proxy_hide_header Set-Cookie;", "No response in this login set a cookie"),
        ):
            with self.subTest(line), deployment(everywhere=line):
                self.expect(*FORM, fails=broken, says=[cause])

    def test_the_page_after_the_password_is_not_routed(self):
        with deployment(issuer_extra="location ~ ^/authorize/ { return 404; }"):
            run = self.expect(*FORM, fails=[COMPLETES], says=["After the password", "404", "Route"])
            self.assert_no_session(run)

    def test_the_issuer_cannot_reach_synapse(self):
        with processes.issuer(FOLDER, ISSUER, ISSUER_PORT, processes.reserve_port()), proxy(CURRENT):
            self.expect("--register", "--strict")
            report = FOLDER / "cannot-reach.txt"
            says = ["500", "in that server's log"]
            run = self.expect(*FORM, f"--report=human={report}", fails=["token::issues-tokens"], says=says)
            # SSO runs beside the failing logins, so it either fails before it gets a login token or is asked for the
            # password again. If it fails, Cinny's login must not read as untried.
            sso = next(login for login in run["logins"] if login["way"] == "by legacy SSO")
            self.assertIn(sso["outcome"], ["fail", "skip"])
            is_in_doubt = "Cinny may be unable to log in" in " ".join(report.read_text().split())
            self.assertEqual(is_in_doubt, sso["outcome"] == "fail")
            self.assert_no_session(run)
