"""The real servers that the tests share, and how a test deploys and checks them."""

import json
import os
import shlex
import subprocess
import tempfile
import unittest
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path

import processes

BINARY = os.environ["MATRIX_AUTH_CHECK"]
ISSUER = "https://auth.example.com"
TLS, INTERNAL, ISSUER_PORT, CURRENT, OLD, LEGACY, DIRECT, CADDY = (processes.reserve_port() for _ in range(8))
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
QR_LOGIN = {"experimental_features": {"msc4108_enabled": True}}
BOTH = ("auth-metadata", "auth-metadata-unstable")
STACK = ExitStack()
FOLDER = Path(STACK.enter_context(tempfile.TemporaryDirectory()))


def delegated_to(port):
    return {"matrix_authentication_service": {"enabled": True, "endpoint": f"http://127.0.0.1:{port}/", "secret": "s"}}


def start():
    processes.install_proxies_and_issuer()
    processes.make_certificate(FOLDER)
    draft = {
        "enabled": True,
        "issuer": ISSUER,
        "client_id": "synapse",
        "client_secret": "s",
        # Given here, or Synapse would look the issuer's name up in real DNS.
        "issuer_metadata": {
            "issuer": ISSUER,
            "introspection_endpoint": f"http://127.0.0.1:{ISSUER_PORT}/oauth2/introspect",
        },
    }
    STACK.enter_context(processes.synapse(FOLDER, "1.163", CURRENT, delegated_to(INTERNAL) | QR_LOGIN))
    STACK.enter_context(processes.synapse(FOLDER, "1.110", OLD, {"experimental_features": {"msc3861": draft}}))
    STACK.enter_context(processes.synapse(FOLDER, "1.163", LEGACY, {}))


def proxy(synapse=CURRENT, **changes):
    values = {
        "synapse": synapse,
        "issuer": ISSUER_PORT,
        "internal": INTERNAL,
        "login": ISSUER_PORT,
        "well_known": f"proxy_pass http://127.0.0.1:{synapse};",
        "everywhere": "",
        "homeserver_extra": "",
        "legacy_paths": "^/_matrix/client/(.*)/(login|logout|refresh)",
        "certificate": ".",
        "ciphers": "HIGH",
        "homeserver_paths": "^/(_matrix|_synapse/client)",
        "forwarded_proto": "https",
        "issuer_extra": "",
        "issuer_paths": "/",
        "tls_versions": "TLSv1.2 TLSv1.3",
    }
    return processes.nginx(FOLDER, TLS, values | changes)


@contextmanager
def deployment(synapse=CURRENT, issuer=ISSUER, faults=(), **changes):
    with processes.issuer(FOLDER, issuer, ISSUER_PORT, synapse, *faults), proxy(synapse, **changes):
        yield


def stored_by_issuer():
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{ISSUER_PORT}/stored") as response:
        return json.load(response)


def chromium():
    """A program for $BROWSER, with somebody in front of it."""
    program, person = FOLDER / "browser", Path(__file__).resolve().parent.parent / "browser/as-browser.js"
    program.write_text(f'#!/bin/sh\nexec node {shlex.quote(str(person))} {TLS} "$1"\n')
    program.chmod(0o755)
    return os.fspath(program)


def execute(*arguments, **variables):
    return subprocess.run(
        arguments, capture_output=True, text=True, env=ENVIRONMENT | variables, check=False, cwd=FOLDER
    )


def check(*arguments, **variables):
    trust = () if "--cacert" in arguments else ("--cacert", "cert.pem")
    return execute(BINARY, *arguments, *trust, "--connect-to", f"::127.0.0.1:{TLS}", **variables)


class RealStack(unittest.TestCase):
    def assert_passes(self, run, *ids):
        outcomes = {result["id"]: result for result in run["results"]}
        self.assertEqual([outcomes[name] for name in ids if outcomes[name]["outcome"] != "pass"], [])

    def expect(self, *options, fails=(), warns=(), says=(), **variables):
        """Checks example.com, which must give exactly these findings. Returns the run."""
        ran = check(
            "example.com", "--format", "json", "--verbose", "--report", "human=report.txt", *options, **variables
        )
        run, report = json.loads(ran.stdout)["runs"][0], (FOLDER / "report.txt").read_text()
        findings = report[min(at for mark in ("\nFAIL", "\nWARN", "\nPASS") if (at := report.find(mark)) >= 0) :]
        for outcome, expected in (("fail", fails), ("warn", warns)):
            self.assertCountEqual([r["id"] for r in run["results"] if r["outcome"] == outcome], expected, findings)
        self.assertEqual(ran.returncode, int(bool(fails)))
        parts = [part for result in run["results"] for part in [result, *result.get("candidates", [])]]
        words = " ".join(part.get(name, "") for part in parts if "fix" in part for name in ("message", "cause", "fix"))
        for phrase in says:
            self.assertIn(phrase, words, findings)
        return run
