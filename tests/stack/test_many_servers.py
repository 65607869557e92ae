"""One configuration file for two real Synapses, and what --compare makes of a change to one of them."""

import json
import urllib.request

import processes
from stack import BINARY, FOLDER, TLS, RealStack, execute
from undelegated import behind_nginx, synapse_with_sso

SECOND = processes.reserve_port()
SECOND_URL = f"http://127.0.0.1:{SECOND}"
BOBS_PASSWORD = "another password, 42"
CONFIG = f"""version = 1

[defaults]
profile = "legacy"

[[targets]]
target = "@alice:example.com"
login = "form"
provider = "auth.example.com"
password-file = "alice.password"
cacert = "cert.pem"
connect-to = "::127.0.0.1:{TLS}"

[[targets]]
target = "{SECOND_URL}"
login = "password"
user = "bob"
password-env = "BOBS_PASSWORD"
"""


def register_bob():
    body = json.dumps({"username": "bob", "password": BOBS_PASSWORD, "auth": {"type": "m.login.dummy"}})
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.open(f"{SECOND_URL}/_matrix/client/v3/register", body.encode()).close()


class ManyServers(RealStack):
    def check_both(self, **first_server):
        files = ("--config", "servers.toml", "--compare", "last.json", "--report", "json=last.json")
        with synapse_with_sso("one", **first_server), behind_nginx():
            ran = execute(BINARY, *files, BOBS_PASSWORD=BOBS_PASSWORD)
        runs = json.loads((FOLDER / "last.json").read_text())["runs"]
        users = [run.get("logged_in_as") for run in runs]
        self.assertEqual(users, ["@alice:example.com", f"@bob:127.0.0.1:{SECOND}"], ran.stdout + ran.stderr)
        return ran, runs

    def test_each_logs_in_by_its_own_method_and_only_the_changed_one_fails(self):
        (FOLDER / "servers.toml").write_text(CONFIG)
        (FOLDER / "alice.password").write_text("correct horse&bättery")
        (FOLDER / "last.json").unlink(missing_ok=True)
        settings = {
            "server_name": f"127.0.0.1:{SECOND}",
            "public_baseurl": SECOND_URL,
            "enable_registration": True,
            "enable_registration_without_verification": True,
            "bcrypt_rounds": 4,
        }
        with processes.synapse(FOLDER, "1.163", SECOND, settings):
            register_bob()
            ran, runs = self.check_both()
            self.assertEqual(ran.returncode, 0, ran.stdout)
            ran, runs = self.check_both(password_config={"enabled": False})
        self.assertEqual((ran.returncode, [run["verdict"] for run in runs]), (1, ["fail", "pass"]), ran.stdout)
        failures = [result["id"] for result in runs[0]["results"] if result["outcome"] == "fail"]
        self.assertEqual((failures, runs[1]["changes"]), (["deployment::no-regression"], []))
        self.assertLess(ran.stdout.index("Password login is no longer offered"), ran.stdout.index("FAIL"))
