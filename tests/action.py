#!/usr/bin/env python3
"""Runs action.yml's shell steps as a runner would, against a served case.

Usage: tests/action.py BINARY [Checking | Building]. The second makes an optimised build.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import yaml
from junitparser import JUnitXml
from served import PASSWORD, serve

BINARY = str(Path(sys.argv.pop(1)).resolve())
ROOT = Path(__file__).resolve().parent.parent
ACTION = yaml.safe_load((ROOT / "action.yml").read_text())
STEPS = {step.get("id"): step for step in ACTION["runs"]["steps"]}
STEP = STEPS["check"]


class Action(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.serve("login-v3-only")

    def serve(self, case):
        self.options = self.enterContext(serve(BINARY, case)).options

    def act(self, arguments=(), **given):
        return self.step(STEP, **self.inputs(arguments, **given))

    def inputs(self, arguments=(), **given):
        inputs = {name: described.get("default", "") for name, described in ACTION["inputs"].items()}
        inputs |= {
            "targets": "example.com",
            "binary": BINARY,
            "arguments": "\n".join([*self.options, *arguments]),
        } | given
        return {name: inputs[re.fullmatch(r"\$\{\{ inputs\.(\w+) }}", value)[1]] for name, value in STEP["env"].items()}

    def step(self, step, **variables):
        with self.start(step, **variables) as shell:
            out, err = shell.communicate()
        return subprocess.CompletedProcess(shell.args, shell.returncode, out, err)

    def start(self, step, **variables):
        runner = {"GITHUB_ACTION_PATH": str(ROOT), "GITHUB_OUTPUT": "output", "GITHUB_STEP_SUMMARY": "summary"}
        environment = os.environ | runner | {"RUNNER_TEMP": str(self.folder)} | variables
        # From a file: with -c, bash would replace itself with a lone command, as a runner's never does.
        (self.folder / "step.sh").write_text(step["run"])
        shell = ["bash", "--noprofile", "--norc", "-eo", "pipefail", "step.sh"]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(shell, env=environment, cwd=self.folder, text=True, **streams)

    def read(self, name):
        return (self.folder / name).read_text()


class Checking(Action):
    def test_a_warning_is_annotated_and_summarised(self):
        ran = self.act()
        self.assertEqual((ran.returncode, self.read("output")), (0, "exit-code=0\n"), ran.stderr)
        self.assertIn("::warning title=login%3A%3Astatus", ran.stdout)
        self.assertIn("## PASS `example.com`", self.read("summary"))

    def test_inputs_become_options(self):
        ran = self.act(
            ["--report=junit=a report.xml"], targets="example.com\nmatrix.example.com", strict="true", wait="0"
        )
        self.assertEqual((ran.returncode, self.read("output")), (1, "exit-code=1\n"), ran.stderr)
        suites = JUnitXml.fromfile(str(self.folder / "a report.xml"))
        self.assertEqual(
            [(suite.name, suite.failures) for suite in suites], [("example.com", 1), ("matrix.example.com", 1)]
        )
        (self.folder / "b.toml").write_text("version = 1\n[[accept]]\nid = 'login::status'")
        ran = self.act(strict="true", register="true", baseline="b.toml")
        self.assertEqual((ran.returncode, "Left on the server" in ran.stdout), (0, True))

    def test_a_configuration_and_an_earlier_report_are_inputs(self):
        self.serve("healthy-password")
        entry = "target = '@alice:example.com'\nprofile = 'legacy'\nlogin = 'password'"
        (self.folder / "servers.toml").write_text(f"version = 1\n[[targets]]\n{entry}")
        inputs = {"targets": "", "config": "servers.toml", "password": PASSWORD}
        ran = self.act(["--report=json=before.json"], **inputs)
        self.assertEqual(ran.returncode, 0, ran.stderr)
        self.assertIn("Password login worked", self.read("summary"))
        self.assertIn("No change was found", self.act(compare="before.json", **inputs).stdout)

    def test_no_input_is_read_as_code_or_as_a_command(self):
        self.assertNotIn("${{", STEP["run"])
        hostile = "$(touch owned)`touch owned`'\"; touch owned\n::error::injected ##[error]injected"
        for name in ("targets", "profile", "login", "strict", "register", "wait", "baseline", "config", "compare"):
            ran = self.act(**{name: hostile})
            self.assertEqual(ran.returncode, 2, name)
            self.assertNotRegex(ran.stdout + ran.stderr, r"(?m)^\s*::error::injected|##\[")
        self.assertEqual(self.act([f"--baseline={hostile}"]).returncode, 2)
        self.assertFalse((self.folder / "owned").exists())

    def test_the_password_is_on_no_command_line(self):
        self.serve("healthy-whole-login")
        spy = self.folder / "spy"
        spy.write_text(f'#!/bin/sh\necho "$@" >arguments\nexec "{BINARY}" "$@"\n')
        spy.chmod(0o755)
        ran = self.act(binary=str(spy), user="alice", password=PASSWORD)
        self.assertEqual(ran.returncode, 0, ran.stderr)
        self.assertIn("--login=form --user=alice", self.read("arguments"))
        self.assertNotIn("horse", self.read("arguments") + self.read("summary") + ran.stdout + ran.stderr)
        self.assertEqual(self.act(user="alice").returncode, 2)

    def test_the_ways_are_an_input(self):
        self.serve("healthy-password-beside-oauth")
        ran = self.act(login="form,password", user="alice", password=PASSWORD)
        self.assertEqual(ran.returncode, 0, ran.stderr)
        self.assertRegex(ran.stdout, "ok +as Element Web.*ok +by password")

    def test_a_cancelled_step_leaves_no_session(self):
        # A runner sends its shell SIGINT, and SIGTERM if that has not ended it.
        for signals in ([signal.SIGINT], [signal.SIGINT, signal.SIGTERM]):
            with self.subTest(signals), serve(BINARY, "healthy-whole-login", "routes.token.delay_ms = 700") as server:
                self.options = server.options
                with self.start(STEP, **self.inputs(user="alice", password=PASSWORD)) as shell:
                    server.wait_for_sessions(1)
                    for own in signals:
                        shell.send_signal(own)
                        self.assertIn("Ending the sessions", shell.stderr.readline())
                    shell.communicate()
            self.assertEqual((shell.returncode, server.live), (130, 0))
            self.assertTrue(self.read("output").endswith("exit-code=130\n"))

    def test_the_cache_key_follows_the_sources(self):
        runner = {"RUNNER_OS": "Linux", "RUNNER_ARCH": "X64"}
        # An action may be kept in a subfolder of the repository that uses it.
        subprocess.run(["git", "init", "--quiet", self.folder], check=True)
        copy = self.folder / "copy"
        for name in ("action", "src", "schemas", "cases", "causes", "requirements", "templates"):
            shutil.copytree(ROOT / name, copy / name)
        for name in ("Cargo.toml", "Cargo.lock", "build.rs"):
            shutil.copy(ROOT / name, copy)
        for change in ("", "", "//"):
            (copy / "src/main.rs").write_text(change)
            self.step(STEPS["sources"], **runner, GITHUB_ACTION_PATH=str(copy), GITHUB_OUTPUT=str(self.folder / "keys"))
        first, same, changed = self.read("keys").splitlines()
        self.assertEqual((first == same, first == changed), (True, False))


class Building(Action):
    def test_without_a_binary_it_builds_its_own_whatever_rust_the_caller_pins(self):
        (self.folder / "rust-toolchain.toml").write_text("toolchain.channel = 'no-such-rust'")
        built = self.step(STEPS["build"], RUSTUP_TOOLCHAIN="no-such-rust")
        self.assertEqual(built.returncode, 0, built.stderr)
        ran = self.act(binary="")
        self.assertEqual(ran.returncode, 0, ran.stderr)
        self.assertTrue((self.folder / "matrix-auth-check/bin/matrix-auth-check").exists())


if __name__ == "__main__":
    unittest.main()
