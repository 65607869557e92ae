"""The files in monitoring/, with Debian's Prometheus, node_exporter and Pushgateway."""

import json
import re
import shlex
import subprocess
import time
import urllib.request
from pathlib import Path

import processes
import yaml
from stack import BINARY, FOLDER, TLS, RealStack, deployment, execute
from undelegated import WELL_KNOWN

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent.parent / "monitoring"
PROMETHEUS, EXPORTER, GATEWAY = (processes.reserve_port() for _ in range(3))
METRICS = FOLDER / "metrics"
PASSWORDS = {"EXAMPLE_COM_PASSWORD": "correct horse&bättery"}
# A first try and a second one, in place of a minute of them.
SHORT_WAIT = ("--wait 60", "--wait 1")
BROKEN = {"well_known": "return 404;"}
DOWN = {"well_known": WELL_KNOWN, "synapse": processes.reserve_port()}


def get(port, path):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}") as answer:
        return answer.read().decode()


def serving(program, port, *options):
    command = [program, f"--web.listen-address=127.0.0.1:{port}", *options]
    return processes.running(command, FOLDER / f"{program}.log", port)


def in_prometheus(query):
    try:
        found = json.loads(get(PROMETHEUS, f"/api/v1/query?query={urllib.request.quote(query)}"))["data"]["result"]
    except urllib.request.HTTPError:
        return []
    return [own["metric"] for own in found]


def firing():
    return {
        (own["alertname"], own.get("server", own.get("target")), own["team"])
        for own in in_prometheus('ALERTS{alertstate="firing"}')
    }


class Monitoring(RealStack):
    @classmethod
    def setUpClass(cls):
        names = ["prometheus", "prometheus-node-exporter", "prometheus-pushgateway"]
        processes.install({name: name for name in names} | {"systemd-analyze": "systemd"})
        METRICS.mkdir(exist_ok=True)
        # The example's first server, which is the one that this stack serves.
        config = (EXAMPLES / "config.toml").read_text().replace('"monitor"', '"alice"')
        (FOLDER / "config.toml").write_text(config[: config.rindex("[[targets]]")])
        # The examples' command, with a way to this stack.
        program = FOLDER / "matrix-auth-check"
        program.write_text(
            f'#!/bin/sh\nexec {shlex.quote(BINARY)} "$@" --cacert cert.pem --connect-to ::127.0.0.1:{TLS}\n'
        )
        program.chmod(0o755)

    def eventually(self, look, expected):
        deadline = time.monotonic() + 60
        while (seen := look()) != expected and time.monotonic() < deadline:
            time.sleep(0.2)
        self.assertEqual(seen, expected)

    def succeeds(self, *command, **variables):
        ran = execute(*command, **variables)
        self.assertEqual(ran.returncode, 0, ran.stdout + ran.stderr)
        return ran

    def unit(self, name):
        text = (EXAMPLES / name).read_text().replace("/usr/local/bin", str(FOLDER))
        return text.replace("/var/lib/prometheus/node-exporter", str(METRICS))

    def start_service(self):
        unit = self.unit("matrix-auth-check.service").replace("\\\n", "")
        command = re.search("(?m)^ExecStart=(.*)", unit)[1].replace("/etc/matrix-auth-check", str(FOLDER))
        ran = execute(*command.replace(*SHORT_WAIT).split(), **PASSWORDS)
        self.assertIn(str(ran.returncode), ["0", *re.search("SuccessExitStatus=(.*)", unit)[1].split()], ran.stderr)
        with (METRICS / "matrix-login.prom").open() as metrics:
            subprocess.run(["promtool", "check", "metrics"], stdin=metrics, check=True)

    def test_the_rules_and_the_units_are_sound(self):
        self.succeeds("promtool", "test", "rules", HERE / "alerts.yml")
        self.succeeds(BINARY, "validate", "config", EXAMPLES / "config.toml")
        units = [FOLDER / f"matrix-auth-check.{kind}" for kind in ("service", "timer")]
        for unit in units:
            unit.write_text(self.unit(unit.name))
        self.assertNotIn("matrix-auth-check", self.succeeds("systemd-analyze", "verify", *units).stderr)

    def test_one_alert_of_this_release_and_one_of_the_last_fire_until_the_fault_is_fixed(self):
        released = self.succeeds("git", "-C", EXAMPLES, "show", "e477903:monitoring/alerts.yml").stdout
        (FOLDER / "released.yml").write_text(released.replace("for: 1m", "for: 1s"))
        scrape = {"job_name": "node", "static_configs": [{"targets": [f"127.0.0.1:{EXPORTER}"]}]}
        intervals = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        rules = [str(EXAMPLES / "alerts.yml"), "released.yml"]
        config = {"global": intervals, "rule_files": rules, "scrape_configs": [scrape]}
        (FOLDER / "prometheus.yml").write_text(json.dumps(config))
        only_files = [
            "--collector.disable-defaults",
            "--collector.textfile",
            f"--collector.textfile.directory={METRICS}",
        ]
        with (
            serving("prometheus-node-exporter", EXPORTER, *only_files),
            serving("prometheus", PROMETHEUS, "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"),
        ):
            for changes, logged_in, alert in (
                ({}, 1, None),
                (BROKEN, 0, "MatrixLoginIsBroken"),
                (DOWN, 0, "MatrixServerIsDown"),
                ({}, 1, None),
            ):
                alerts = {(name, "example.com", "chat") for name in (alert, "MatrixLoginCheckFails") if alert}
                with deployment(**changes):
                    self.start_service()
                query = f"matrix_auth_check_logged_in == {logged_in}"
                self.eventually(lambda query=query: len(in_prometheus(query)), 1)
                self.eventually(firing, alerts)

    def test_the_cron_job_pushes_a_failure_and_then_withdraws_it(self):
        text = (EXAMPLES / "cronjob.yaml").read_text().replace("/config/", f"{FOLDER}/").replace(*SHORT_WAIT)
        pod = yaml.safe_load(text.replace("/metrics/login", f"{FOLDER}/login"))["spec"]["jobTemplate"]["spec"][
            "template"
        ]["spec"]
        variables = {
            **PASSWORDS,
            "PUSHGATEWAY": f"http://127.0.0.1:{GATEWAY}",
            "PATH": f"{FOLDER}:/usr/bin:/bin",
        }
        with serving("prometheus-pushgateway", GATEWAY, "--persistence.file="):
            for changes in (BROKEN, {}):
                with deployment(**changes):
                    for container in pod["initContainers"] + pod["containers"]:
                        self.succeeds(*container["command"], **variables)
                pushed = get(GATEWAY, "/metrics")
                self.assertRegex(pushed, rf"matrix_auth_check_success{{.*}} {int(not changes)}")
                self.assertEqual("well-known::status" in pushed, bool(changes))
