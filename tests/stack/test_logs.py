"""--log and --log-command on the logs of the real Synapse and nginx."""

import json

import processes
from stack import DIRECT, FOLDER, RealStack, delegated_to
from test_legacy import BY_PASSWORD, BY_SSO, with_alice
from undelegated import behind_nginx, provider

SYNAPSE = FOLDER / f"synapse-{DIRECT}"
LOGIN = "login::accepts-password"
DOWN = ["versions::status"]
STOCK_FORMAT = "%(asctime)s - %(name)s - %(lineno)d - %(levelname)s - %(request)s - %(message)s"


def log_config(formatter):
    """A buffered file, as in the configuration that Synapse generates."""
    buffer = {"class": "synapse.logging.handlers.PeriodicallyFlushingMemoryHandler", "target": "file"}
    config = {
        "version": 1,
        "formatters": {"only": formatter},
        "handlers": {
            "file": {"class": "logging.FileHandler", "formatter": "only", "filename": "homeserver.log", "mode": "w"},
            "buffer": buffer | {"capacity": 1000, "flushLevel": 50, "period": 3},
        },
        "root": {"level": "INFO", "handlers": ["buffer"]},
        "disable_existing_loggers": False,
    }
    (FOLDER / "log.config").write_text(json.dumps(config))
    return str(FOLDER / "log.config")


def result(run, name):
    return next(result for result in run["results"] if result["id"] == name)


class Logs(RealStack):
    def test_an_unknown_user_in_a_buffered_file(self):
        for formatter in ({"format": STOCK_FORMAT}, {"class": "synapse.logging.TerseJsonFormatter"}):
            with self.subTest(formatter), with_alice(log_config=log_config(formatter)), behind_nginx():
                log = ("--log", str(SYNAPSE / "homeserver.log"))
                healthy = self.expect(*BY_PASSWORD, *log, "--strict")
                self.assertTrue(healthy["logs"][0]["has_lines_of_run"], healthy["logs"])
                as_bob = [word.replace("alice", "bob") for word in BY_PASSWORD]
                found = result(self.expect(*as_bob, *log, fails=[LOGIN]), LOGIN)
                self.assertEqual(found["cause_id"], "synapse-log-no-such-user", found)
                self.assertIn("POST /_matrix/client/v3/login 403", found["log"][-1])

    def test_a_traceback_through_a_command_with_prefixes(self):
        closed = provider("one", token_endpoint=f"http://127.0.0.1:{processes.reserve_port()}/token")
        with with_alice(oidc_providers=[closed]), behind_nginx():
            command = f"sed 's/^/synapse-1  | /' {SYNAPSE / 'log'}"
            run = self.expect(*BY_SSO, "--log-command", command, fails=["sso-redirect::completes-login"])
        lines = result(run, "sso-redirect::completes-login")["log"]
        self.assertTrue(any("refused" in line for line in lines), lines)
        self.assertFalse(any('File "' in line for line in lines), lines)

    def test_a_synapse_that_does_not_start(self):
        with (
            self.assertRaises(RuntimeError),
            processes.synapse(FOLDER, "1.163", DIRECT, delegated_to(DIRECT) | {"enable_registration": True}),
        ):
            pass
        with behind_nginx():
            logs = ("--log", str(SYNAPSE / "log"), "--log", "nginx.log")
            found = result(self.expect(*logs, fails=DOWN), "versions::status")
            self.assertIn("enable_registration", found["fix"], found)
            self.assertIn("Registration cannot be enabled", " ".join(found["log"]))
            found = result(self.expect(*logs[2:], fails=DOWN), "versions::status")
            self.assertIn(f"127.0.0.1:{DIRECT}", found["cause"], found)
