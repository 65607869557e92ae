"""The example script for $BROWSER, on login pages that need JavaScript."""

import json
import shutil
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

import processes
from stack import FOLDER, TLS, RealStack, check, deployment, execute, stored_by_issuer
from test_legacy import PASSWORD

TESTS = processes.HERE.parent
EXAMPLE = TESTS.parent / "examples/browser"
SCRIPT, LOG, CHROMIUM = FOLDER / "example/sign-in.js", FOLDER / "sign-in.log", FOLDER / "example/chromium"
VARIABLES = {"SIGN_IN_USER": "alice", "SIGN_IN_PASSWORD": PASSWORD, "SIGN_IN_CHROMIUM": str(CHROMIUM)}
# Each of the issuer's forms is inert until a script puts it into the page, some time after the page has loaded.
UNPACK = "const held = document.querySelector(`template`); setTimeout(() => held.replaceWith(held.content), 300);"
FORMS_BY_SCRIPT = f"""sub_filter '<form' '<template><form';
    sub_filter '</form>' '</form></template><script>{UNPACK}</script>';"""
SIGN_IN = "<form method=post><input name=user><input type=password name=password><button>Sign in</button></form>"
TYPED = {"user": "alice", "password": PASSWORD}


def setUpModule():
    # As a user would copy and install it.
    shutil.copytree(EXAMPLE, SCRIPT.parent, ignore=shutil.ignore_patterns("node_modules"))
    (SCRIPT.parent / "node_modules").symlink_to(TESTS / "node_modules")
    rules = f"MAP *.example.com 127.0.0.1:{TLS}, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    options = f"--host-resolver-rules='{rules}' --ignore-certificate-errors"
    CHROMIUM.write_text(f'#!/bin/sh\nexec chromium-headless-shell {options} "$@"\n')
    CHROMIUM.chmod(0o755)


@contextmanager
def site(*pages):
    """Shows the next page after each POST. A URL in place of a page is a redirect. Gives its origin and the POSTs."""
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            page = pages[min(len(posts), len(pages) - 1)]
            is_redirect = page.startswith("http")
            self.send_response(303 if is_redirect else 200)
            self.send_header(*(("Location", page) if is_redirect else ("Content-Type", "text/html; charset=utf-8")))
            self.end_headers()
            self.wfile.write(page.encode())

        def do_POST(self):
            posts.append(dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())))
            self.do_GET()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", posts
        finally:
            server.shutdown()


class SignInScript(RealStack):
    def setUp(self):
        LOG.write_text("")
        self.app, _ = self.enterContext(site("Done"))

    def sign_in(self, origin, **variables):
        """Gives what the script logged."""
        LOG.write_text("")
        ran = execute(SCRIPT, f"{origin}/?redirect_uri={self.app}/", **VARIABLES | variables)
        log = LOG.read_text()
        self.assertEqual((ran.returncode, ran.stdout + ran.stderr), (int(bool(log)), ""), log)
        self.assertNotIn("horse", log)
        return log

    def test_it_signs_in_where_the_form_filler_cannot(self):
        with deployment(issuer_extra=FORMS_BY_SCRIPT):
            ran = check("example.com", "--login", "form", "--user", "alice", MATRIX_AUTH_CHECK_PASSWORD=PASSWORD)
            self.assertEqual((ran.returncode, "needs JavaScript" in ran.stderr), (2, True), ran.stdout + ran.stderr)
            try:
                run = self.expect("--login", "browser", "--strict", BROWSER=str(SCRIPT), **VARIABLES)
            finally:
                self.assertEqual(LOG.read_text(), "")
            self.assert_passes(run, "authorization::completes-login", "sync::accepts-token", "revocation::ends-session")
            self.assertNotIn("left_behind", run)
            self.assertEqual([key for key in stored_by_issuer() if key.startswith(("AccessToken", "RefreshToken"))], [])

    def test_two_steps_on_one_page_and_a_consent_among_other_buttons(self):
        two_steps = """<form method=post onsubmit="if (password.hidden) { password.hidden = false; return false }">
            <input name=user><input type=password name=password hidden><button>Next</button></form>"""
        labels = ("Sign out", "Delete other sessions and continue", "Continue and sign out", "Continue")
        buttons = "".join(f"<button name=pressed value='{label}'>{label}</button>" for label in labels)
        with site(two_steps, f"<form method=post>{buttons}</form>", self.app) as (origin, posts):
            self.assertEqual(self.sign_in(origin), "")
        self.assertEqual(posts, [TYPED, {"pressed": "Continue"}])

    def test_another_origin_gets_the_password_only_if_it_is_listed(self):
        with site(SIGN_IN, self.app) as (provider, posts), site(provider) as (origin, _):
            self.assertIn(f"{provider} asks for the account", self.sign_in(origin))
            self.assertEqual(posts, [])
            self.assertEqual(self.sign_in(origin, SIGN_IN_ORIGINS=f"https://id.example.com {provider}/"), "")
            self.assertEqual(posts, [TYPED])

    def test_the_password_is_typed_once(self):
        with site(SIGN_IN) as (origin, posts):
            self.assertIn("asks for the password again", self.sign_in(origin))
        self.assertEqual(posts, [TYPED])

    def test_it_sets_no_new_password(self):
        with site(SIGN_IN.replace("<button>", "<input type=password name=again><button>")) as (origin, posts):
            self.assertIn("would set a new password", self.sign_in(origin))
        self.assertEqual(posts, [])

    def test_a_missing_variable_is_logged(self):
        self.assertIn("Set SIGN_IN_USER and SIGN_IN_PASSWORD", self.sign_in(self.app, SIGN_IN_PASSWORD=""))

    def test_it_asks_for_the_playwright_that_is_tested(self):
        wanted = json.loads((EXAMPLE / "package.json").read_text())["dependencies"]
        tested = json.loads((TESTS / "package.json").read_text())["devDependencies"]
        self.assertEqual(wanted, {"playwright-core": tested["playwright-core"]})
