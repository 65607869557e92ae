"""From a token to the room list, and sign-up and SSO, on a Synapse without delegated auth."""

import json
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import processes
from stack import DIRECT, FOLDER, LEGACY, TLS, RealStack, check, proxy
from test_legacy import BY_PASSWORD, LOGIN, PASSWORD, UNLIMITED, ask, with_alice
from undelegated import WELL_KNOWN, behind_nginx, synapse_with_sso

DEFAULT = ("--profile", "legacy")
SIGN_UP = (*DEFAULT, "--register")
WITH_TOKEN = (*DEFAULT, "--token-file", "token")
STATUS = "client-api::status"
DATABASE = FOLDER / "room-list.db"
TO_SYNAPSE = f"proxy_pass http://127.0.0.1:{DIRECT};"
DOWN = f"proxy_pass http://127.0.0.1:{processes.reserve_port()};"
# A browser can read this one, so js-sdk gives up on a key route at once. It tries a 502 there for 30 s.
NOT_FOUND = """add_header Access-Control-Allow-Origin * always;
    add_header Access-Control-Allow-Headers 'Authorization, Content-Type' always;
    if ($request_method = OPTIONS) { return 204; } return 404;"""
# Synapse's own answer, as from a worker that does not serve the route.
UNRECOGNIZED = f"rewrite ^ /_matrix/client/v3/nowhere break; {TO_SYNAPSE}"


def with_route(pattern, directives):
    return behind_nginx(homeserver_extra=f"location ~ ^/_matrix/client/v3/{pattern} {{ {directives} }}")


def result(run, rule):
    return next(result for result in run["results"] if result["id"] == rule)


def verdict(run):
    client = next(client for client in run["clients"] if client["id"] == "js-sdk-43")
    return client["legacy_login"], client.get("legacy_finding")


def register(user):
    ask("register", {"username": user, "password": PASSWORD, "auth": {"type": "m.login.dummy"}})
    return user


def accounts():
    with closing(sqlite3.connect(DATABASE, timeout=60)) as database:
        return database.execute("SELECT name FROM users ORDER BY name").fetchall()


@contextmanager
def element_web():
    """Gives a function that logs a user in with the real js-sdk, and says how far it got."""
    command = ["node", processes.HERE.parent / "browser/room-list.js", str(TLS)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as browser:

        def visit(user):
            print(user, file=browser.stdin, flush=True)
            return json.loads(browser.stdout.readline())

        yield visit


class RoomList(RealStack):
    @classmethod
    def setUpClass(cls):
        cls.visit = staticmethod(cls.enterClassContext(element_web()))
        database = {"name": "sqlite3", "args": {"database": str(DATABASE)}}
        cls.token = cls.enterClassContext(with_alice(rc_registration=UNLIMITED["address"], database=database))
        # From here on, alice has cross-signing.
        with behind_nginx():
            cls.first_visit = cls.visit("alice")

    def assert_stuck(self, user, step):
        visit = self.visit(user)
        self.assertEqual(visit["stuck_at"], step, visit)

    def assert_gets_through(self, user, had_cross_signing):
        self.assertEqual(self.visit(user), {"stuck_at": None, "had_cross_signing": had_cross_signing})

    def assert_found(self, path, expected, outcome="fails"):
        """With and without a login, the one finding names the path."""
        for options in (DEFAULT, BY_PASSWORD):
            run = self.expect(*options, **{outcome: [STATUS]})
            self.assertIn(path, result(run, STATUS)["message"])
        self.assertEqual(verdict(run), (expected, STATUS))
        self.assertNotIn("left_behind", run)

    def test_healthy(self):
        self.assertEqual(self.first_visit, {"stuck_at": None, "had_cross_signing": False})
        with behind_nginx():
            self.assert_gets_through("alice", had_cross_signing=True)
            self.assert_passes(self.expect(*DEFAULT, "--strict"), STATUS, "client-api::methods")
            run = self.expect(*BY_PASSWORD, "--strict")
        self.assert_passes(run, STATUS, "client-api::accepts-token", "sync::accepts-token", "login::token-life")
        self.assertEqual(verdict(run), (True, None))

    def test_routes_that_nothing_waits_for(self):
        with with_route("(capabilities|profile/)", DOWN):
            self.assert_gets_through(register("harmless"), had_cross_signing=False)
            self.assertEqual(verdict(self.expect(*BY_PASSWORD, "--strict")), (True, None))

    def test_push_rules(self):
        for answer, outcome in ((DOWN, "fails"), ("return 404;", "fails"), (UNRECOGNIZED, "warns")):
            with self.subTest(answer), with_route("pushrules/", answer):
                self.assert_stuck("alice", "first sync")
                self.assert_found("pushrules/", False, outcome)

    def test_the_filter(self):
        with with_route("user/[^/]+/filter", DOWN):
            self.assert_stuck("alice", "first sync")
            self.assert_found("/filter", False)

    def test_the_key_query(self):
        with with_route("keys/query", NOT_FOUND):
            self.assert_stuck("alice", "key query")
            self.assert_found("keys/query", False)
        with with_route("keys/query", DOWN):
            self.assert_found("keys/query", False)

    def test_key_uploads_stop_only_an_account_without_cross_signing(self):
        for path, user in (("keys/upload", "bob"), ("keys/device_signing/upload", "carol")):
            with self.subTest(path):
                with with_route(path, NOT_FOUND):
                    self.assert_stuck(register(user), "cross-signing")
                    self.assert_found(path, None)
                with with_route(path, DOWN):
                    self.assert_gets_through("alice", had_cross_signing=True)
                    self.assert_found(path, None)

    def test_the_proxy_forbids_put(self):
        with with_route("", f"limit_except GET POST OPTIONS {{ deny all; }} {TO_SYNAPSE}"):
            self.expect(*DEFAULT, fails=["client-api::methods"], says=["PUT"])

    def test_the_proxy_drops_the_query_of_sync(self):
        with with_route("sync$", f"proxy_pass http://127.0.0.1:{DIRECT}$uri;"):
            run = self.expect(*BY_PASSWORD, fails=["sync::accepts-token"])
        self.assertIn("query", result(run, "sync::accepts-token")["message"])

    def test_an_existing_token_is_only_read_with(self):
        device = ask("login", LOGIN)
        token, user = device["access_token"], device["user_id"]
        (FOLDER / "token").write_text(f"{token}\n")
        key = {"waiting": "a room key"}
        ask("sendToDevice/org.example.key/1", {"messages": {user: {device["device_id"]: key}}}, self.token, "PUT")
        reports = [f"--report={name}=token-report.{name}" for name in ("json", "html", "junit")]
        log_format = "log_format tokens '$http_authorization $uri';"
        with behind_nginx(everywhere=log_format, homeserver_extra="access_log tokens.log tokens;"):
            run = self.expect(*WITH_TOKEN, "--strict", *reports)
            ran = check("example.com", *WITH_TOKEN, "--verbose")
        self.assert_passes(run, "whoami::existing-token", "client-api::accepts-token")
        self.assertEqual(result(run, "sync::accepts-token")["outcome"], "skip")
        files = [FOLDER / "report.txt", *FOLDER.glob("token-report.*")]
        for output in (json.dumps(run), ran.stdout, ran.stderr, *(file.read_text() for file in files)):
            self.assertNotIn(token, output)
        # Synapse keeps the message through a first sync, but not every server does.
        used = [line.split()[-1] for line in (FOLDER / "tokens.log").read_text().splitlines() if token in line]
        self.assertIn("/_matrix/client/v3/account/whoami", used)
        self.assertEqual([path for path in used if path.endswith(("/sync", "/upload", "/filter"))], [])
        waiting = ask("sync?timeout=0", token=token)["to_device"]["events"]
        self.assertEqual([event["content"] for event in waiting], [key])

    def test_a_token_that_was_logged_out(self):
        token = ask("login", LOGIN)["access_token"]
        ask("logout", token=token, method="POST")
        (FOLDER / "token").write_text(token)
        with behind_nginx():
            run = self.expect(*WITH_TOKEN, fails=["whoami::existing-token"])
        self.assertNotIn(token, json.dumps(run))

    def test_open_sign_up_makes_no_account(self):
        before = accounts()
        with behind_nginx():
            self.assert_passes(self.expect(*SIGN_UP, "--strict"), "login::sign-up")
        self.assertEqual(accounts(), before)


class Settings(RealStack):
    def test_closed_sign_up(self):
        with proxy(LEGACY, login=LEGACY, well_known=WELL_KNOWN):
            self.assertEqual(result(self.expect(*SIGN_UP, "--strict"), "login::sign-up")["outcome"], "skip")

    def test_a_session_lifetime_that_was_meant_as_seconds(self):
        with with_alice(session_lifetime=28800), behind_nginx():
            self.expect(*BY_PASSWORD, warns=["login::token-life"], says=["session_lifetime"])

    def test_sso_is_the_only_login_and_its_pages_are_not_routed(self):
        with synapse_with_sso("one", password_config={"enabled": False}):
            with behind_nginx():
                self.expect(*DEFAULT, "--strict")
            with behind_nginx(homeserver_paths="^/_matrix"):
                self.expect(*DEFAULT, fails=["synapse-client::status"], says=["/_synapse/client"])
            with behind_nginx(homeserver_paths="^/(_matrix|_synapse/client/oidc/callback)"):
                self.expect(*DEFAULT, warns=["synapse-client::status"])

    def test_sso_is_the_only_login_and_public_baseurl_is_wrong(self):
        settings = {"password_config": {"enabled": False}, "public_baseurl": "https://example.com/"}
        with synapse_with_sso("one", **settings), behind_nginx():
            self.expect(*DEFAULT, fails=["sso-redirect::status"], says=["public_baseurl"])
