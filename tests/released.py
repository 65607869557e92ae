#!/usr/bin/env python3
"""What worked with each release still works. Usage: tests/released.py BINARY. It needs the history of the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

BINARY = str(Path(sys.argv.pop(1)).resolve())
ROOT = Path(__file__).resolve().parent.parent


def run(*command, **options):
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False, **options)


def unpack(commit, folder, *paths):
    """The files get the present time, so that cargo takes them for changed."""
    archive = subprocess.run(["git", "archive", commit, *paths], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-xm"], input=archive, cwd=folder, check=True)


class FirstRelease(unittest.TestCase):
    commit = "e2da077"
    options = ("options-1.txt", "options-1-values.txt")

    @classmethod
    def setUpClass(cls):
        cls.old = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        unpack(cls.commit, cls.old)

    def test_every_case_file_opens_and_can_be_extended_by_its_name(self):
        names, files = run(BINARY, "demo", "--list").stdout.splitlines(), list((self.old / "cases").iterdir())
        self.assertGreater(len(files), 100)
        for file in files:
            ran = run(BINARY, "demo", file, "--serve")
            self.assertEqual((ran.returncode, file.stem in names), (0, True), f"{file.name}: {ran.stderr}")

    def test_every_id_is_still_a_result(self):
        ids = {
            name
            for file in (self.old / "tests/snapshots").iterdir()
            for name in re.findall(r"[a-z-]+::[a-z-]+(?= \[)", file.read_text())
        }
        self.assertGreater(len(ids), 100)
        self.assertEqual(ids - set(run(BINARY, "list", "--verbose").stdout.split()), set())

    def test_its_report_can_be_compared_with(self):
        def regressions(case):
            ran = run(BINARY, "demo", case, "--compare", self.old / "reports/report.json", "--format", "json")
            return [change["what"] for change in json.loads(ran.stdout)["runs"][0]["changes"] if change["regression"]]

        # That report is on the release's own example.
        self.assertEqual(regressions(self.old / "cases/example.toml"), [])
        self.assertIn("OAuth login", regressions("no-oauth"))

    def test_every_option_is_still_taken(self):
        lines = [line for name in self.options for line in (ROOT / "tests/stored" / name).read_text().splitlines()]
        self.assertGreater(len(lines), 100)
        main_help = run(BINARY, "--help").stdout
        for line in lines:
            _, *command, last = line.split()
            with self.subTest(line):
                if last.startswith("--") and "=" not in last:
                    ran = run(BINARY, *command, "--help")
                    self.assertRegex(ran.stdout, rf"(?m)^ +(-\w, )?{last}(?![\w-])")
                else:
                    # The parser refuses a value before it comes to --help. Those under demo only a run can refuse.
                    ran = run(BINARY, *command, last, "healthy" if command == ["demo"] else "--help")
                    self.assertIn(ran.returncode, (0, 1), ran.stderr)
                # A subcommand that is gone is taken for a target.
                self.assertFalse(command and ran.stdout == main_help)


class SecondRelease(FirstRelease):
    commit = "a64ee1c"
    options = ("options-2.txt",)


class ThirdRelease(FirstRelease):
    commit = "e477903"
    options = ("options-3.txt",)


class Examples(unittest.TestCase):
    def test_those_of_each_release_still_compile(self):
        # This crate, with the releases' examples in place of its own. One copy is checked only once.
        copy = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for path in ROOT.iterdir():
            if path.name not in ("examples", "target", ".git"):
                (copy / path.name).symlink_to(path)
        target = os.environ.get("CARGO_TARGET_DIR", ROOT / "target")
        for release in (FirstRelease, SecondRelease, ThirdRelease):
            shutil.rmtree(copy / "examples", ignore_errors=True)
            unpack(release.commit, copy, "examples")
            ran = run("cargo", "check", "--locked", "--examples", "--target-dir", target, cwd=copy)
            self.assertEqual(ran.returncode, 0, f"{release.commit}: {ran.stderr}")


if __name__ == "__main__":
    unittest.main()
