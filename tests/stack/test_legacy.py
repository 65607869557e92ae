"""Logins by password and by SSO, to a Synapse without delegated auth."""

import json
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress

import processes
from stack import DIRECT, FOLDER, RealStack, check, chromium
from undelegated import behind_nginx, provider, synapse_with_sso

PASSWORD = "correct horse&bättery"
ACCOUNT = ("--profile", "legacy", "--user", "alice", "--password-file", "password")
BY_PASSWORD = (*ACCOUNT, "--login", "password")
BY_SSO = (*ACCOUNT, "--login", "form", "--provider", "auth.example.com")
LOGIN = {"type": "m.login.password", "identifier": {"type": "m.id.user", "user": "alice"}, "password": PASSWORD}
UNLIMITED = {name: {"per_second": 1000, "burst_count": 1000} for name in ("address", "account")}


def ask(path, body=None, token="", method=None):
    url, headers = f"http://127.0.0.1:{DIRECT}/_matrix/client/v3/{path}", {"Authorization": f"Bearer {token}"}
    request = urllib.request.Request(url, body and json.dumps(body).encode(), headers if token else {}, method=method)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        return json.load(response)


@contextmanager
def with_alice(*providers, **settings):
    """Gives a token of hers."""
    (FOLDER / "password").write_text(PASSWORD)
    usual = {"enable_registration": True, "enable_registration_without_verification": True, "rc_login": UNLIMITED}
    with synapse_with_sso(*providers, bcrypt_rounds=4, **usual | settings):
        yield ask("register", {"username": "alice", "password": PASSWORD, "auth": {"type": "m.login.dummy"}})[
            "access_token"
        ]


class Legacy(RealStack):
    def assert_no_session(self, run, token):
        self.assertNotIn("left_behind", run)
        self.assertEqual(len(ask("devices", token=token)["devices"]), 1)

    def test_by_password_and_by_sso(self):
        for providers in (["one"], ["one", "two"]):
            with self.subTest(providers), with_alice(*providers) as token, behind_nginx():
                run = self.expect(*BY_PASSWORD, "--strict")
                self.assert_passes(
                    run,
                    "login::accepts-password",
                    "login::names-homeserver",
                    "login::refreshes",
                    "logout::ends-session",
                )
                self.assert_no_session(run, token)
                in_browser = ("--profile", "legacy", "--login", "browser")
                for options in (BY_SSO, in_browser)[: 3 - len(providers)]:
                    run = self.expect(*options, "--strict", BROWSER=chromium())
                    self.assert_passes(
                        run, "sso-redirect::completes-login", "logout::ends-session", "sync::accepts-token"
                    )
                    self.assert_no_session(run, token)

    def test_no_account_is_created(self):
        asking = {"config": {"localpart_template": "new{{ user.sub }}", "confirm_localpart": True}}
        with with_alice(oidc_providers=[provider("one", user_mapping_provider=asking)]), behind_nginx():
            ran = check("example.com", *BY_SSO)
            self.assertEqual((ran.returncode, "would create an account" in ran.stderr), (2, True), ran.stdout)
            self.assertEqual(ask("register/available?username=newalice"), {"available": True})

    def test_mistakes_in_the_proxy(self):
        no_post = (
            f"location ~ /login$ {{ limit_except GET OPTIONS {{ deny all; }} proxy_pass http://127.0.0.1:{DIRECT}; }}"
        )
        with with_alice() as token:
            with behind_nginx(homeserver_extra=no_post):
                self.expect(*BY_PASSWORD, fails=["login::accepts-password"], says=["limit_except"])
            with behind_nginx(homeserver_paths="^/_matrix"):
                run = self.expect(*BY_PASSWORD, warns=["synapse-client::status"], says=["location /_synapse/client/"])
            self.assert_no_session(run, token)

    def test_a_wrong_public_baseurl(self):
        with with_alice(public_baseurl="https://example.com/") as token, behind_nginx():
            run = self.expect(*BY_PASSWORD, fails=["login::names-homeserver"], says=["public_baseurl"])
            self.assert_no_session(run, token)

    def test_a_wrong_secret_for_the_provider(self):
        with with_alice(oidc_providers=[provider("one", client_secret="another")]), behind_nginx():
            says = ["client authentication failed", "client_secret"]
            self.expect(*BY_SSO, fails=["sso-redirect::completes-login"], says=says)

    def test_everybody_shares_one_rate_limit(self):
        listener = processes.listener(DIRECT) | {"x_forwarded": False}
        with with_alice(rc_login={}, listeners=[listener]), behind_nginx():
            for _ in range(5):
                with suppress(urllib.error.HTTPError):
                    ask("login", LOGIN)
            self.expect(*BY_PASSWORD, fails=["login::accepts-password"], says=["429", "x_forwarded: true"])
